// Package memory divides max_memory among a node's uses.
package memory

import (
	"os"
	"runtime/debug"
)

// Plan is the shares of one node's memory, in bytes.
type Plan struct {
	Total int64
	// Entries bounds entries, backups and tombstones, and LargestEntry one of them.
	Entries, LargestEntry int64
	// InFlight bounds the values that wait for a backup or another node.
	InFlight int64
	// Assembly bounds large requests being received, and Bodies the values being loaded.
	Assembly, Bodies int64
	Receipts         int64
}

// NewPlan divides total.
func NewPlan(total int64) Plan {
	return Plan{
		Total: total, Entries: total * 6 / 10, LargestEntry: total * 6 / 10,
		InFlight: total / 32, Assembly: total / 32, Bodies: total / 16, Receipts: total / 32,
	}
}

// LimitRuntime has the garbage collector keep the whole process within total.
// Far below that it collects seldom, since the memory is there to be used.
func LimitRuntime(total int64) {
	debug.SetMemoryLimit(total)
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400)
	}
}

// Governor decides the bound on entries.
type Governor struct{ plan Plan }

// Governor returns the Governor of a node with this plan.
func (p Plan) Governor() *Governor { return &Governor{plan: p} }

// Capacity returns the bound on entries, which take stored bytes now.
func (g *Governor) Capacity(int64) int64 { return g.plan.Entries }
