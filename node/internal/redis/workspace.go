package redis

import (
	"sync"

	"github.com/hearthcache/hearth/internal/wire"
)

// workspace is the memory that a connection has only while it runs commands.
// Thousands of idle ones would otherwise each keep what their longest pipeline took.
type workspace struct {
	pipeline pipeline
	args     [][]byte
	out      []byte
}

// workspaces recycles them.
type workspaces struct{ free sync.Pool }

func (ws *workspaces) lend(c *conn) *workspace {
	w, recycled := ws.free.Get().(*workspace)
	if !recycled {
		w = &workspace{pipeline: pipeline{shortcut: c.server.config.NewShortcut()}}
	}
	w.pipeline.conn = c
	c.pipeline, c.in.args, c.out.Bytes = &w.pipeline, w.args, w.out
	return w
}

func (ws *workspaces) takeBack(w *workspace) {
	c := w.pipeline.conn
	clear(c.in.args)
	w.pipeline.request = wire.Request{}
	if w.args, w.out = c.in.args[:0], c.out.Bytes; cap(w.args) > 2*ownArgs {
		w.args = nil
	}
	w.pipeline.conn, c.pipeline, c.in.args, c.out.Bytes = nil, nil, nil, nil
	ws.free.Put(w)
}
