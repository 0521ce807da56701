package client

import (
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/hearthcache/hearth/internal/wire"
)

// nearEntry is a nearHeader, the cache's name, the key, the metadata and the
// value in one allocation, so that a hit waits for memory once.
type nearEntry string

type nearHeader struct {
	// touchEvery is zero unless the entry is idle-limited. toldAt is the
	// wire.Time at which its holder last heard, or will next hear, of a read.
	toldAt                     atomic.Int64
	touchEvery                 time.Duration
	version                    uint64
	generation                 generation
	keyAt, metadataAt, valueAt uint16
}

const nearHeaderSize = int(unsafe.Sizeof(nearHeader{}))

func newNearEntry(request *wire.Request, response *wire.Response) nearEntry {
	keyAt := nearHeaderSize + len(request.Cache)
	metadataAt := keyAt + len(request.Key)
	valueAt := metadataAt + len(response.Metadata)
	// An allocation larger than 16 bytes is aligned for the header.
	content := make([]byte, nearHeaderSize, valueAt+len(response.Value))
	content = append(append(content, request.Cache...), request.Key...)
	e := nearEntry(wire.String(append(append(content, response.Metadata...), response.Value...)))
	h := e.header()
	h.version, h.keyAt, h.metadataAt, h.valueAt = response.Version, uint16(keyAt), uint16(metadataAt), uint16(valueAt)
	return e
}

func (e nearEntry) header() *nearHeader {
	return (*nearHeader)(unsafe.Pointer(unsafe.StringData(string(e)))) //nolint:gosec // Every entry starts with a header.
}

func (e nearEntry) cache() string { return string(e[nearHeaderSize:e.header().keyAt]) }
func (e nearEntry) key() string   { return string(e[e.header().keyAt:e.header().metadataAt]) }
func (e nearEntry) value() []byte { return wire.Bytes(string(e[e.header().valueAt:])) }

func (e nearEntry) metadata() []byte {
	return wire.Bytes(string(e[e.header().metadataAt:e.header().valueAt]))
}
