package wire

import (
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// AppendString adds s to a list of length-prefixed strings, the form of
// metadata and of a scan's keys.
func AppendString(list []byte, s string) []byte { return protowire.AppendString(list, s) }

// Strings decodes a list, and reports whether all of it was well formed.
func Strings(list []byte) ([]string, bool) {
	var all []string
	for len(list) > 0 {
		s, n := protowire.ConsumeString(list)
		if n < 0 {
			return all, false
		}
		all, list = append(all, s), list[n:]
	}
	return all, true
}

// EncodeMetadata returns m as a list of names and values, sorted by name.
func EncodeMetadata(m map[string]string) []byte {
	var list []byte
	for _, name := range slices.Sorted(maps.Keys(m)) {
		list = AppendString(AppendString(list, name), m[name])
	}
	return list
}

// DecodeMetadata undoes EncodeMetadata. It returns nil for an empty list.
func DecodeMetadata(list []byte) map[string]string {
	all, _ := Strings(list)
	if len(all) < 2 {
		return nil
	}
	m := make(map[string]string, len(all)/2)
	for i := 0; i+1 < len(all); i += 2 {
		m[all[i]] = all[i+1]
	}
	return m
}

// CheckMetadata returns OK, or the status and message for what is wrong with list.
func CheckMetadata(list []byte) (Status, string) {
	if len(list) > MaxEncodedMetadata {
		return TooLarge, fmt.Sprintf("the metadata has about %d bytes; the limit is %d", len(list), MaxMetadata)
	}
	all, ok := Strings(list)
	if !ok || len(all)%2 != 0 {
		return Invalid, "the metadata is malformed"
	}
	size := 0
	for _, s := range all {
		size += len(s)
	}
	if size > MaxMetadata {
		return TooLarge, fmt.Sprintf("the metadata has %d bytes; the limit is %d", size, MaxMetadata)
	}
	return OK, ""
}
