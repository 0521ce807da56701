//go:build unix

package serve

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/hearthcache/hearth/node"
)

func TestTheFirstSignalDrainsAndTheSecondHalts(t *testing.T) {
	first, second, release := OnSignals(t.Context())
	defer release()
	for _, next := range []context.Context{first, second} {
		if next.Err() != nil {
			t.Fatal("a context ended before its signal")
		}
		if err := syscall.Kill(os.Getpid(), syscall.SIGTERM); err != nil {
			t.Fatal(err)
		}
		<-next.Done()
	}
}

// onServing is a log that calls itself once the node serves.
type onServing func()

func (call onServing) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "msg=serving") {
		call()
	}
	return len(line), nil
}

func TestAHaltIsAFailure(t *testing.T) {
	ctx, halt := context.WithCancel(t.Context())
	defer halt()
	err := run(ctx, ctx, nil, node.Config{
		Listen: node.Off, Admin: node.Off, Gossip: ":0", Peer: ":0", MaxMemory: 512 << 20,
		Logger: slog.New(slog.NewTextHandler(onServing(halt), nil)),
	})
	if !errors.Is(err, ErrCutShort) {
		t.Errorf("got %v, want ErrCutShort", err)
	}
}
