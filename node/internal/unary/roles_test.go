package unary_test

import (
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"

	"github.com/hearthcache/hearth/internal/secret"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func TestRefusalsLookLikeAnyOtherError(t *testing.T) {
	readToken, writeToken := secret.New(), secret.New()
	cluster := testcluster.New(t)
	cluster.Partitions = 64
	cluster.Config.Security = node.Security{ReadTokens: []string{readToken}, WriteTokens: []string{writeToken}}
	cluster.Grow(1)
	stranger := dial(t, cluster.Members[0])
	reader, writer := stranger, stranger
	reader.ctx = metadata.AppendToOutgoingContext(stranger.ctx, "authorization", "Bearer "+readToken)
	writer.ctx = metadata.AppendToOutgoingContext(stranger.ctx, "authorization", "Bearer "+writeToken)

	const key = `"cache": "default", "key": "k"`
	writer.gives("Set", key, `"stored": true`)
	stranger.fails("Get", key, codes.Unauthenticated, "token")
	reader.fails("Delete", key, codes.PermissionDenied, "write")
	reader.gives("Touch", key, ``)
}
