package dispatch

import (
	"github.com/hearthcache/hearth/internal/outage"
	"github.com/hearthcache/hearth/internal/wire"
)

// Handle ties a cache's name to its backend. A cache.Cache is defined as a
// Handle, and inherits none of its methods. So packages client and node make
// one by conversion, and package cache exports no constructor.
type Handle struct {
	name     string
	badName  error
	backend  Backend
	calls    *Pool
	fallback *outage.Fallback
}

// NewHandle returns a handle on the named cache, even if the name is bad.
func NewHandle(name string, backend Backend, calls *Pool) *Handle {
	return &Handle{name: name, badName: wire.CheckCacheName(name), backend: backend, calls: calls}
}

// Name returns the cache's name.
func (h *Handle) Name() string { return h.name }

// BadName says why no cache can have that name, or is nil.
func (h *Handle) BadName() error { return h.badName }

// Backend returns what answers the cache's calls.
func (h *Handle) Backend() Backend { return h.backend }

// Calls returns the pool that those calls come from.
func (h *Handle) Calls() *Pool { return h.calls }

// SetFallback comes before the handle's first use.
func (h *Handle) SetFallback(f *outage.Fallback) { h.fallback = f }

// Fallback is nil unless the application's own loads go on through an outage.
func (h *Handle) Fallback() *outage.Fallback { return h.fallback }
