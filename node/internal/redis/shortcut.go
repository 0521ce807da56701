package redis

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/command"
)

// Shortcut serves requests that need no other node and no wait, for one goroutine at a time.
type Shortcut interface {
	// Try reports false if the request has had no effect. The bytes of response are good until the next Try.
	Try(message *wire.Request, response *wire.Response) bool
	// End comes before any wait, since the requests until then count as having arrived together.
	End()
	// Expect notes a key that is about to be used.
	Expect(cache, key string, writes bool)
	// Prefetch brings the memory of those keys into the processor's cache, all at once.
	Prefetch()
}

// answerNow replies to a plain read or SET of one key, if it can do that without a step.
func (p *pipeline) answerNow(spec *command.Spec, args [][]byte) bool {
	if len(p.steps) > 0 {
		return false
	}
	c, request, response := p.conn, &p.request, &p.response
	*request = wire.Request{Op: spec.Fetch, Cache: c.cacheName(), Key: keyOf(args[0])}
	store, plain := spec.AsStore(args)
	if plain {
		request.Op, request.Value, request.Flags, request.TTL = wire.OpSet, store.Value, store.Flags, store.TTL
	}
	if request.Op == 0 || !p.shortcut.Try(request, response) {
		return false
	}
	switch size := len(response.Value); {
	case response.Status > wire.Refused:
		c.out.Error(describe(response))
	case plain:
		replyStored(response, store.Counts, &c.out)
	case size <= firstReply:
		spec.Read(stateOf(response), args, &c.out)
	case c.claim.try(size):
		spec.Read(stateOf(response), args, &c.out)
		c.claim.release(size)
	default:
		*response = wire.Response{}
		return false // a step can wait for room
	}
	response.Value = nil
	return true
}
