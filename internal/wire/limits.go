package wire

import (
	"fmt"

	"github.com/cespare/xxhash/v2"
)

// The limits of the data model.
const (
	MaxCacheName = 64
	MaxKey       = 16 << 10
	MaxValue     = 16 << 20
	MaxMetadata  = 8 << 10

	// MaxEncodedMetadata allows for the lengths that frame each name and value.
	MaxEncodedMetadata = 3 * MaxMetadata
)

// Hash returns the hash of key that decides its partition.
func Hash(key string) uint64 { return xxhash.Sum64String(key) }

// PartitionOf returns the partition of a hash among n, a power of two.
func PartitionOf(hash uint64, n int) int { return int(hash & uint64(n-1)) }

// CheckCacheName says what is wrong with name, if anything.
func CheckCacheName(name string) error {
	valid := len(name) >= 1 && len(name) <= MaxCacheName
	for i := 0; valid && i < len(name); i++ {
		c := name[i]
		alphanumeric := c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9'
		valid = alphanumeric || i > 0 && (c == '.' || c == '_' || c == '-')
	}
	if !valid {
		return fmt.Errorf("cache name %.80q must be 1 to %d of A-Za-z0-9._- and start with a letter or digit", name, MaxCacheName)
	}
	return nil
}

// Check returns OK, or the status and message for the limit that r breaks.
func (r *Request) Check(maxValue int) (Status, string) {
	switch {
	case r.Op.Keyed() && r.Key == "":
		return Invalid, "the key is empty"
	case len(r.Key) > MaxKey:
		return TooLarge, fmt.Sprintf("the key has %d bytes; the limit is %d", len(r.Key), MaxKey)
	case len(r.Value) > maxValue && r.Op != OpScan:
		return TooLarge, fmt.Sprintf("the value has %d bytes; max_value_size is %d", len(r.Value), maxValue)
	case r.TTL < 0 || r.Idle < 0:
		return Invalid, "a lifetime is negative"
	case len(r.Metadata) > 0:
		return CheckMetadata(r.Metadata)
	}
	return OK, ""
}
