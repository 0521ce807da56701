package redis

import (
	"strings"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// stopped is the error of a command that was under way when the node stopped.
	stopped = "ERR outcome unknown: the node has stopped"
	// A node of the first release has no cache but those in its config.
	unknownCache = "unsupported until every node runs this release and has the same caches"
)

// describe returns the error for a failure. Each has the code ERR, since clients
// repeat a command after some of Redis's other codes, and a write must not be repeated.
func describe(response *wire.Response) string {
	kind := "unavailable"
	switch response.Status {
	case wire.Invalid:
		kind = "invalid argument"
	case wire.TooLarge:
		kind = "too large"
	case wire.UnknownCache:
		kind = unknownCache
	case wire.LoadFailed:
		kind = "load failed"
	case wire.LoadTimeout:
		kind = "load failed: timed out"
	case wire.Overloaded:
		kind = "overloaded"
	case wire.OutcomeUnknown:
		kind = "outcome unknown"
	case wire.Unsupported:
		kind = "unsupported until every node runs this release"
	default:
	}
	return strings.TrimSuffix("ERR "+kind+": "+response.Message, ": ")
}

// describeError is describe for an error of a cache.Cache.
func describeError(err error) string {
	if detail, unknown := strings.CutPrefix(err.Error(), cache.ErrUnknownCache.Error()); unknown {
		return "ERR " + unknownCache + detail
	}
	return "ERR " + strings.TrimPrefix(err.Error(), "hearth: ")
}
