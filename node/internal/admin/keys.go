package admin

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/units"
)

// The names of the metadata that stands for HTTP headers.
const (
	contentType = "content-type"
	etag        = "etag"
)

// target is the entry that a request names.
type target struct {
	cache *cache.Cache
	key   string
	query url.Values
}

// target takes the key from the path, or else from ?key=, which is the only
// way for a browser to say "." or "..".
func (e *endpoint) target(r *http.Request, known ...string) (target, error) {
	query, err := parameters(r, append(known, "key")...)
	if err != nil {
		return target{}, err
	}
	key := r.PathValue("key")
	if key != "" && query.Has("key") {
		return target{}, invalid.because("the key is in both the path and the query")
	}
	return target{e.Node.Cache(r.PathValue("cache")), key + query.Get("key"), query}, nil
}

func (e *endpoint) getKey(w *paced, r *http.Request) error {
	t, err := e.target(r)
	if err != nil {
		return err
	}
	claim := claim{room: e.room}
	defer claim.release()
	entry, err := t.fetch(r.Context(), &claim)
	if err != nil {
		return err
	}
	status, err := evaluateConditions(r.Header, entry.Metadata[etag])
	if err != nil {
		return err
	}
	header := w.Header()
	header.Set("Content-Type", "application/octet-stream")
	for _, name := range []string{contentType, etag} {
		if value := entry.Metadata[name]; value != "" && httpguts.ValidHeaderFieldValue(value) {
			header.Set(name, value)
		}
	}
	if entry.Version != 0 {
		header.Set("Hearth-Version", strconv.FormatUint(entry.Version, 10))
	}
	if entry.Stale {
		header.Set("Hearth-Stale", "true")
	}
	if status == http.StatusNotModified {
		w.WriteHeader(status)
		return nil
	}
	header.Set("Content-Length", strconv.Itoa(len(entry.Value)))
	w.WriteHeader(http.StatusOK)
	_, _ = w.Write(entry.Value)
	return nil
}

// fetch reads the entry and claims room for it. Its size is known only once it
// is here, so with no room it is let go, and read again after the wait.
func (t target) fetch(ctx context.Context, claim *claim) (cache.Entry, error) {
	for waited := false; ; waited = true {
		entry, err := t.cache.GetEntry(ctx, t.key)
		size := int64(len(entry.Value))
		if err != nil || claim.try(size) {
			return entry, err
		}
		if waited {
			return cache.Entry{}, noRoom(size)
		}
		if err := claim.wait(ctx, size); err != nil {
			return cache.Entry{}, err
		}
	}
}

func (e *endpoint) putKey(w *paced, r *http.Request) error {
	t, err := e.target(r, "ttl", "idle")
	if err != nil {
		return err
	}
	options, err := writeOptions(t.query, r.Header)
	if err != nil {
		return err
	}
	claim := claim{room: e.room}
	defer claim.release()
	value, err := e.receive(w, r, &claim)
	if err != nil {
		return err
	}
	return noContent(w, t.cache.Set(r.Context(), t.key, value, options...))
}

func writeOptions(query url.Values, header http.Header) (options []cache.Option, _ error) {
	for name, option := range map[string]func(time.Duration) cache.Option{"ttl": cache.WithTTL, "idle": cache.WithIdle} {
		if !query.Has(name) {
			continue
		}
		lifetime, err := units.ParseLifetime(query.Get(name))
		if err != nil {
			return nil, invalid.because("%s %.40q %v", name, query.Get(name), err)
		}
		options = append(options, option(lifetime))
	}
	// Storing either as it is would hand later readers something else than was meant.
	if encoding := header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return nil, invalid.because("Content-Encoding is not supported: send the value as it is to be read")
	}
	if header.Get("Content-Range") != "" {
		return nil, invalid.because("Content-Range is not supported: send the whole value")
	}
	if value := header.Get("Content-Type"); value != "" {
		options = append(options, cache.WithMetadata(map[string]string{contentType: value}))
	}
	return options, unconditional(header)
}

// unconditional refuses a condition, since to ignore it would overwrite what it protects.
func unconditional(header http.Header) error {
	for _, name := range []string{"If-Match", "If-None-Match", "If-Unmodified-Since"} {
		if header.Get(name) != "" {
			return invalid.because("%s is not supported: the SDK and the gRPC API have conditional writes", name)
		}
	}
	return nil
}

func (e *endpoint) deleteKey(w *paced, r *http.Request) error {
	t, err := e.target(r)
	if err != nil {
		return err
	}
	if err := unconditional(r.Header); err != nil {
		return err
	}
	return noContent(w, t.cache.Delete(r.Context(), t.key))
}

// inspection says where a key lives, whether or not it has an entry.
type inspection struct {
	Location report.Location `json:"location"`
	Snapshot *cache.Snapshot `json:"snapshot"`
}

func (e *endpoint) inspectKey(w *paced, r *http.Request) error {
	t, err := e.target(r)
	if err != nil {
		return err
	}
	var found inspection
	switch snapshot, err := t.cache.Inspect(r.Context(), t.key); {
	case err == nil:
		found.Snapshot = &snapshot
	case !errors.Is(err, cache.ErrNotFound):
		return err
	}
	found.Location = e.Node.Locate(t.key)
	found.Location.Backups = orEmpty(found.Location.Backups)
	return respond(w, http.StatusOK, found)
}

func (e *endpoint) flush(w *paced, r *http.Request) error {
	// Whoever sends ?prefix= does not mean to lose the whole cache.
	if _, err := parameters(r); err != nil {
		return err
	}
	name := r.PathValue("cache")
	err := e.Node.Cache(name).Flush(r.Context())
	if err == nil {
		e.Logger.Info("flushed a cache through the admin endpoint", "cache", name, "from", r.RemoteAddr)
	}
	return noContent(w, err)
}

func noContent(w http.ResponseWriter, err error) error {
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}
