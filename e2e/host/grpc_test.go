package host

import (
	"bytes"
	"encoding/binary"
	"io"
	"net/http"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/transport"
)

// expectPlainGRPC calls Get over bare HTTP/2, since a gRPC client in this
// process would itself use what the host has changed.
func expectPlainGRPC(t *testing.T, addr string, users *cache.Cache) {
	t.Helper()
	value := strings.Repeat("v", 4<<10) // large enough for gRPC to pool its buffer
	must(t, users.Set(t.Context(), "plain", []byte(value)))
	message, err := proto.Marshal(&transport.GetRequest{Cache: "users", KeyForm: &transport.GetRequest_Key{Key: "plain"}})
	must(t, err)
	body := append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(message))), message...)

	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(true)
	client := &http.Client{Transport: &http.Transport{Protocols: &protocols}, Timeout: testprocess.Patience}
	defer client.CloseIdleConnections()
	response, err := client.Post("http://"+addr+transport.Cache_Get_FullMethodName, "application/grpc", bytes.NewReader(body))
	must(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must(t, err)
	if response.Trailer.Get("Grpc-Status") != "0" || !bytes.Contains(answer, []byte(value)) {
		t.Errorf("a plain gRPC Get gives %d bytes, with %v and %v", len(answer), response.Header, response.Trailer)
	}
}
