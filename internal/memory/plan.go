// Package memory divides max_memory among a node's uses, and holds a server's
// whole process to it.
//
// Work in progress has fixed shares, past which it waits or is refused. An
// embedded node gives entries a fixed share too, since the heap is its host's.
// A server has a Governor, which measures the process and gives entries all
// that nothing else is using.
package memory

import "context"

// Plan is the shares of one node's memory, in bytes.
type Plan struct {
	Total int64
	// Entries bounds entries, backups and tombstones, until a Governor knows
	// better, and LargestEntry one of them.
	Entries, LargestEntry int64
	// InFlight bounds the values that wait for a backup or another node.
	InFlight int64
	// Assembly bounds large frames being received from clients, and LinkAssembly those from peers.
	Assembly, LinkAssembly int64
	// Bodies bounds the values being loaded.
	Bodies int64
	// Calls bounds the large requests and answers of gRPC calls.
	Calls    int64
	Receipts int64
	// Journals bounds the notifications that are kept for a takeover.
	Journals int64
	// Governor is nil in an embedded node.
	Governor *Governor
}

type governorKey struct{}

// With returns a context that has the node started with it use governor.
func With(ctx context.Context, governor *Governor) context.Context {
	return context.WithValue(ctx, governorKey{}, governor)
}

// NewPlan divides total, for the node that is started with ctx.
func NewPlan(ctx context.Context, total int64) Plan {
	governor, _ := ctx.Value(governorKey{}).(*Governor)
	return Plan{
		Total: total, Entries: total * 6 / 10, LargestEntry: total * 6 / 10, Governor: governor,
		InFlight: total / 32, Assembly: total / 32, LinkAssembly: total / 16,
		Bodies: total / 16, Calls: total / 16, Receipts: total / 32, Journals: total / 64,
	}
}

// LargestValue returns the largest value that a server can handle within total.
// It may be receiving, copying and sending several at once.
func LargestValue(total int64) int64 { return total / 16 }
