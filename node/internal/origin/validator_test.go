package origin

import (
	"bytes"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

func TestValidatorIsStoredAsValidMetadataThatShowsNoTraceOfIt(t *testing.T) {
	h := serve(t, HTTPConfig{URL: "http://HOST/{key}?token=hunter2"}, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "stale-if-error=7")
		w.Header().Set("ETag", `"1"`)
	})
	result, err := get(t, h, "k")
	if err != nil {
		t.Fatal(err)
	}
	stored := result.WithValidator(wire.EncodeMetadata(result.Metadata))
	if got := decodeValidator(stored); got == nil || *got != *result.validator || got.stated != (freshness{unlimited, 7 * time.Second}) {
		t.Errorf("got %+v, want %+v", got, result.validator)
	}
	// The first release checks stored metadata again after a 304.
	if status, message := wire.CheckMetadata(stored); status != wire.OK {
		t.Error(message)
	}
	if !maps.Equal(wire.DecodeMetadata(stored), result.Metadata) || bytes.Contains(stored, []byte("hunter2")) {
		t.Errorf("stored %q", stored)
	}
}

func TestDamagedOrWrittenMetadataIsNoValidator(t *testing.T) {
	result := Result{validator: new(validator)}
	whole, _ := wire.Strings(result.WithValidator(nil))
	lists := [][]string{nil, {ETag, `"1"`}, {ETag, whole[1], "x", "y"}, {ETag, whole[1], ETag, "bad\r\nETag"}}
	for cut := range len(whole[1]) {
		lists = append(lists, []string{ETag, whole[1][:cut], ETag, `"1"`})
	}
	for _, list := range lists {
		var metadata []byte
		for _, s := range list {
			metadata = wire.AppendString(metadata, s)
		}
		if got := decodeValidator(metadata); got != nil {
			t.Errorf("%q gives %+v", list, got)
		}
	}
}
