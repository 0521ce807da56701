package origin

import (
	"crypto/sha256"
	"encoding/binary"
	"net/http"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/hearthcache/hearth/internal/wire"
)

// validatorFormat starts an encoded validator. No header's value has this byte.
const validatorFormat = 1

// resourceID is a digest of a URL, since the URL itself may hold secrets.
type resourceID [8]byte

func resourceOf(request *http.Request) resourceID {
	u := request.URL
	sum := sha256.Sum256([]byte(u.Scheme + " " + u.Host + " " + request.Host + " " + u.RequestURI()))
	return resourceID(sum[:len(resourceID{})])
}

// validator is an ETag, with what a later load must know of the response that
// gave it.
//
// It is stored as one more pair at the head of the entry's encoded metadata,
// also named "etag". Every release copies those bytes to backups unread, and
// keeps the last pair of a name when it decodes them. So a validator survives
// moves through nodes that know nothing of it, and callers see only the ETag.
// A new name would reach the callers of older nodes, and an older node would
// drop a new field of the entry.
type validator struct {
	etag     string
	resource resourceID
	// stated is what that response itself allowed, which a 304 need not repeat.
	stated freshness
	// maxStale is the limit that holds, counting the redirects to the resource.
	maxStale time.Duration
}

// HasValidator reports whether a later load could ask if the value has changed.
func (r *Result) HasValidator() bool { return r.validator != nil }

// WithValidator adds the validator, which r must have, to its encoded metadata.
func (r *Result) WithValidator(metadata []byte) []byte {
	v := r.validator
	encoded := append([]byte{validatorFormat}, v.resource[:]...)
	for _, limit := range v.limits() {
		count := int64(*limit / time.Second)
		if *limit == unlimited {
			count = -1
		}
		encoded = binary.AppendVarint(encoded, count)
	}
	return append(wire.AppendString(wire.AppendString(nil, ETag), string(encoded)), metadata...)
}

func (v *validator) limits() []*time.Duration {
	return []*time.Duration{&v.stated.lifetime, &v.stated.maxStale, &v.maxStale}
}

// decodeValidator returns the validator in encoded metadata, or nil. An ETag
// alone is none: nothing says which resource gave it, or for how long.
func decodeValidator(metadata []byte) *validator {
	list, _ := wire.Strings(metadata)
	if len(list) < 4 || list[0] != ETag || len(list[1]) <= len(resourceID{}) || list[1][0] != validatorFormat {
		return nil
	}
	v := &validator{etag: wire.DecodeMetadata(metadata)[ETag]}
	if v.etag == "" || !httpguts.ValidHeaderFieldValue(v.etag) {
		return nil // metadata can come from any writer
	}
	rest := []byte(list[1][1:])
	rest = rest[copy(v.resource[:], rest):]
	for _, limit := range v.limits() {
		count, n := binary.Varint(rest)
		if n <= 0 || count > int64(unlimited/time.Second) {
			return nil
		}
		if *limit, rest = unlimited, rest[n:]; count >= 0 {
			*limit = time.Duration(count) * time.Second
		}
	}
	return v
}

// MayServeStale reports whether the origin of a value with this encoded
// metadata lets it be served so long after its lifetime.
func MayServeStale(metadata []byte, staleFor time.Duration) bool {
	v := decodeValidator(metadata)
	return v == nil || staleFor < v.maxStale
}
