package command

import (
	"crypto/sha1" //nolint:gosec // Redis names scripts by it.
	"encoding/hex"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	// MaxScript bounds a script's source.
	MaxScript = 16 << 10
	// MaxSteps bounds the statements, expressions and arguments of a program's scripts
	// together. Bytes alone would not bound their time: it takes 10 µs to read "5e-324".
	MaxSteps = 2048
	// maxCompiled bounds the sources of the scripts that a node keeps compiled.
	// Each counts as scriptOverhead more.
	maxCompiled    = 256 << 10
	scriptOverhead = 256
)

// Engine compiles scripts.
type Engine interface {
	// Compile refuses a script whose steps its length does not bound.
	Compile(source string) (run func(*Invocation), err error)
}

// Invocation is one run of a script.
type Invocation struct {
	SHA        string
	Keys, Args [][]byte
	// Call runs a command, and returns its reply in RESP2.
	Call func(args [][]byte) []byte
	// Spend reports whether the script may copy or search so many more bytes.
	Spend func(size int) bool
	// Step reports whether it may take so many more steps.
	Step func(count int) bool
	// Out takes the script's one reply.
	Out *resp.Writer
}

// Script is a compiled script.
type Script struct {
	SHA, Source string
	// Shared says that this node has stored the source where the others find it.
	Shared atomic.Bool
	run    func(*Invocation)
}

// Scripts keeps recent scripts compiled. It is safe for concurrent use.
type Scripts struct {
	engine Engine

	mu    sync.Mutex
	bySHA map[string]*Script
	size  int
}

func newScripts(engine Engine) *Scripts { return &Scripts{engine: engine, bySHA: map[string]*Script{}} }

var errNoEngine = errors.New("a node of this cluster runs no scripts: its program must set RedisScripts in node.Config")

// SHA returns the name of a script.
func SHA(source []byte) string {
	sum := sha1.Sum(source) //nolint:gosec // See the import.
	return hex.EncodeToString(sum[:])
}

// Find returns the script of that name, or nil.
func (s *Scripts) Find(sha string) *Script {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bySHA[sha]
}

// Compile returns the script with that source.
func (s *Scripts) Compile(source []byte) (*Script, error) {
	switch {
	case s.engine == nil:
		return nil, errNoEngine
	case len(source) > MaxScript:
		return nil, fmt.Errorf("too large: the script has %d bytes; the limit is %d", len(source), MaxScript)
	}
	sha := SHA(source)
	if script := s.Find(sha); script != nil && script.Source == string(source) {
		return script, nil
	}
	script := &Script{SHA: sha, Source: string(source)}
	var err error
	if script.run, err = s.engine.Compile(script.Source); err != nil {
		return nil, fmt.Errorf("Error compiling script (new function): %w", err) //nolint:staticcheck // Redis's words.
	}
	s.keep(script)
	return script, nil
}

// keep makes room by dropping scripts at random.
func (s *Scripts) keep(script *Script) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bySHA[script.SHA] != nil {
		return
	}
	s.size += len(script.Source) + scriptOverhead
	for sha, old := range s.bySHA {
		if s.size <= maxCompiled {
			break
		}
		s.size -= len(old.Source) + scriptOverhead
		delete(s.bySHA, sha)
	}
	s.bySHA[script.SHA] = script
}

// Flush forgets all scripts.
func (s *Scripts) Flush() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.bySHA)
	s.size = 0
}
