package client

import (
	"fmt"
	"slices"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// answers is the calls that one frame answers. They are looked up together,
// filled in together and only then woken. A caller that was woken at once would
// send its next call from another core, and fight the reader for the locks.
type answers struct {
	// calls is in the order of the frame, with nil for an answer to no request.
	calls    []*dispatch.Call
	filled   int
	response wire.Response
}

func (a *answers) deliver() {
	for _, call := range a.calls[:a.filled] {
		call.Deliver()
	}
	a.calls, a.filled, a.response = slices.Delete(a.calls, 0, a.filled), 0, wire.Response{}
}

// BeginFrame implements pipe.Previewer.
func (c *conn) BeginFrame(frame []byte) {
	c.answers.deliver()
	c.mu.Lock()
	defer c.mu.Unlock()
	for messages := wire.Walk(frame); messages.Next(); {
		if messages.Kind() != wire.KindResponse {
			continue
		}
		var call *dispatch.Call
		if place := wire.ResponseID(messages.Bytes) - 1; place < uint64(len(c.calls)) && c.calls[place] != nil {
			call, c.calls[place], c.free = c.calls[place], nil, append(c.free, uint32(place))
		}
		c.answers.calls = append(c.answers.calls, call)
	}
}

func (c *conn) onResponse(data []byte) error {
	a := &c.answers
	response, call := &a.response, a.calls[a.filled]
	if err := response.Decode(data); err != nil {
		return err
	}
	if call == nil || response.ID != uint64(call.Place)+1 {
		return fmt.Errorf("%w: an answer to no request", wire.ErrMalformed)
	}
	response.RetryIfOthersServe(func() bool {
		return slices.ContainsFunc(c.router.routes.Load().serving, func(other *conn) bool { return other != c })
	})
	// A value that is most of its frame is not worth a copy.
	given := c.Given()
	call.Fill(response, given > 0 && len(response.Value) >= given-given/4)
	a.filled++
	c.answered++
	return nil
}

// fail answers the calls that the node never will.
func (c *conn) fail(cause error) {
	c.mu.Lock()
	calls := slices.Concat(c.calls, c.answers.calls)
	c.calls, c.free, c.answers.calls, c.closed = nil, nil, nil, true
	c.mu.Unlock()
	lost := wire.Failure(wire.Lost, "the connection to %s has ended: %s", c.addr, describe(cause))
	for _, call := range calls {
		if call != nil {
			call.Answer(&lost)
		}
	}
}
