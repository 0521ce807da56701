package membership

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"
)

const (
	// refusalLasts keeps a seed that restarts or stalls from ending a refusal.
	refusalLasts = 5 * time.Second
	// listenerPatience is added to the time that a proxy may take to hang up.
	listenerPatience = 200 * time.Millisecond
)

// These go to anyone who asks for readiness, so they name no address or cluster.
var (
	errOtherSecret   = errors.New("the cluster secrets differ")
	errOtherProtocol = errors.New("their protocol versions do not overlap; upgrade one release at a time")
	errHungUp        = errors.New("the cluster names differ, only one of the two has a cluster secret, or the seed's port is not for gossip")
)

// refusal is the error of a join that a running process has turned down.
type refusal struct {
	error
	cause error
}

// Refusal says why a seed keeps this node out. It is nil if the seeds are merely
// down, and for good once this node has joined another.
func (g *Gossip) Refusal() error {
	if g.admitted.Load() {
		return nil
	}
	for _, s := range g.seeds {
		if cause := s.refusal(); cause != nil {
			return fmt.Errorf("a seed refuses this node: %w (the log names the seed)", cause)
		}
	}
	return nil
}

func (s *seed) refusal() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.refused
}

// noteAttempt takes the outcome of a join, and reports whether it was a refusal.
func (s *seed) noteAttempt(err error) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, refused := errors.AsType[refusal](err)
	if refused {
		s.refused, s.refusedAt = r.cause, time.Now()
	} else if time.Since(s.refusedAt) >= refusalLasts {
		s.refused = nil
	}
	return refused
}

// joinSeed is join, with a failure explained. It is a refusal if the seed runs.
func (g *Gossip) joinSeed(addr string) error {
	began, incompatible := time.Now(), g.incompatible.Load()
	err := g.join(addr)
	if err == nil {
		if g.view.alone() && g.incompatible.Load() != incompatible {
			return refusal{errOtherProtocol, errOtherProtocol}
		}
		return nil
	}
	// memberlist has flattened the cause to text.
	has := func(part string) bool { return strings.Contains(err.Error(), part) }
	switch {
	case has("could decrypt"):
		return refusal{fmt.Errorf("%w (%w)", err, errOtherSecret), errOtherSecret}
	case has("dial tcp"), has("timeout"), !g.hasListener(addr, listenerPatience+2*time.Since(began)):
		return err
	}
	const hint = "%w (check that it is the gossip port of cluster %q, and that both nodes or neither have a secret)"
	return refusal{fmt.Errorf(hint, err, g.cluster), errHungUp}
}

// hasListener tells a process that hung up on what it was sent from a proxy with
// nothing behind it. Only the proxy hangs up on a caller that sends nothing.
func (g *Gossip) hasListener(addr string, patience time.Duration) bool {
	conn, err := g.transport.DialTimeout(addr, streamTimeout)
	if err != nil {
		return false
	}
	defer conn.Close()
	if err = conn.SetReadDeadline(time.Now().Add(patience)); err == nil {
		_, err = conn.Read(make([]byte, 1))
	}
	return err == nil || errors.Is(err, os.ErrDeadlineExceeded)
}
