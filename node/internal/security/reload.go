package security

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// Polling sees through the swapped symbolic links of mounted secrets, and
	// works on every file system.
	pollEvery   = 250 * time.Millisecond
	maxFileSize = 1 << 20
)

// file is a path, which may be empty, and the setting that named it.
type file struct{ setting, path string }

// read leaves the path out of its errors, in case a secret was put in its place.
func (f file) read() ([]byte, error) {
	if f.path == "" {
		return nil, nil
	}
	content, err := readAtMost(f.path, maxFileSize+1)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s cannot be read: %w", f.setting, err)
	case len(content) > maxFileSize:
		return nil, fmt.Errorf("%s is larger than 1 MiB", f.setting)
	}
	return content, nil
}

func readAtMost(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	content, err := io.ReadAll(io.LimitReader(f, limit))
	return content, errors.Join(err, f.Close())
}

// reading is what a source's files held at one moment.
type reading struct {
	contents [][]byte
	err      error
}

func (r reading) equal(other reading) bool {
	return (r.err == nil) == (other.err == nil) && slices.EqualFunc(r.contents, other.contents, bytes.Equal)
}

// source is a set of files that change together.
type source struct {
	name  string
	files []file
	// apply puts the files' contents to use, or changes nothing and fails.
	apply func(contents [][]byte) error
	// seen is the latest reading, and judged the latest that was acted on.
	seen, judged reading
	failing      atomic.Bool
}

func (s *source) read() (r reading) {
	for _, f := range s.files {
		content, err := f.read()
		r.contents, r.err = append(r.contents, content), errors.Join(r.err, err)
	}
	return r
}

func (s *source) judge(r reading) error {
	s.seen, s.judged = r, r
	if r.err != nil {
		return r.err
	}
	return s.apply(r.contents)
}

// follow applies the files now, and has Run apply them when they change.
func (g *Guard) follow(name string, apply func([][]byte) error, files ...file) error {
	s := &source{name: name, files: files, apply: apply}
	if slices.ContainsFunc(files, func(f file) bool { return f.path != "" }) {
		g.sources = append(g.sources, s)
	}
	return s.judge(s.read())
}

// Run follows the files until ctx ends, and returns at once if there are none.
// A bad file is logged once and leaves its last good contents in use.
func (g *Guard) Run(ctx context.Context) {
	if len(g.sources) == 0 {
		return
	}
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		for _, s := range g.sources {
			g.poll(s)
		}
	}
}

// poll acts only on what it has read twice running: half a list can be valid.
func (g *Guard) poll(s *source) {
	r := s.read()
	steady := r.equal(s.seen)
	s.seen = r
	if !steady || r.equal(s.judged) {
		return
	}
	err := s.judge(r)
	s.failing.Store(err != nil)
	if err != nil {
		g.config.Logger.Warn("keeping the last good credentials", "what", s.name, "error", err)
		return
	}
	g.config.Logger.Info("reloaded credentials", "what", s.name)
}

// FailedReloads counts the credentials whose files cannot be used as they are now.
func (g *Guard) FailedReloads() (n int) {
	for _, s := range g.sources {
		if s.failing.Load() {
			n++
		}
	}
	return n
}
