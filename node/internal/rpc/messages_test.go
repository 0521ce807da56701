package rpc

import (
	"context"
	"testing"

	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"

	"github.com/hearthcache/hearth/transport"
)

// keeping is a stream that takes an answer and never frees it.
type keeping struct {
	grpc.ServerStream
	call      *call
	meanwhile func()
}

func (k keeping) Context() context.Context { return k.call }

func (k keeping) SendMsg(any) error {
	k.meanwhile()
	return nil
}

func TestAnAnswerKeepsItsRoomUnlessItsCallerHasGone(t *testing.T) {
	for _, event := range []string{"nothing", "ended by the server", "reset by the caller"} {
		s := new(Server)
		s.room = semaphore.NewWeighted(s.roomSize())
		from := &peer.Peer{LocalAddr: localAddr{connection: &connection{ctx: t.Context()}}}
		ctx, reset := context.WithCancel(peer.NewContext(t.Context(), from))
		c := newCall(ctx)
		meanwhile := map[string]func(){"nothing": func() {}, "ended by the server": func() { c.end(nil) }, "reset by the caller": reset}[event]
		if err := s.send(keeping{call: c, meanwhile: meanwhile}, &transport.TakeResponse{Value: make([]byte, smallMessage)}, true); err != nil {
			t.Fatal(err)
		}
		if free := s.room.TryAcquire(s.roomSize()); free != (event == "reset by the caller") {
			t.Errorf("%s: the room is free: %v", event, free)
		}
		reset()
	}
}
