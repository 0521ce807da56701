package rpc

import (
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/cluster"
)

// refuseTrimmed answers a request whose value was too large to be received.
func (s *session) refuseTrimmed(data []byte) error {
	var trimmed pipe.Trimmed
	if err := trimmed.Decode(data); err != nil || trimmed.Kind != wire.KindRequest {
		return err
	}
	return cluster.RefuseTrimmed(s.conn, &trimmed, s.server.MaxValueSize)
}
