package pipe

import (
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/socket"
	"github.com/hearthcache/hearth/internal/wire"
)

// Form is how a pipe's frames travel.
type Form uint8

// The forms.
const (
	Direct Form = iota
	GRPC
	numForms
)

// String returns the name under which f appears in metrics.
func (f Form) String() string { return [numForms]string{"direct", "grpc"}[f] }

// Endpoint is what the connections of one client or one server share. Its
// exported fields are set before use.
type Endpoint struct {
	// Governor, if set, makes room for large frames.
	Governor *memory.Governor
	// Poller, if set, lets direct pipes poll before they park.
	Poller *socket.Poller
	// Timing is the failure timeout by which the other ends give up on this one.
	Timing Timing
	// GRPCOnly makes it neither offer nor accept the direct form.
	GRPCOnly bool
	// GivesFrames puts each frame that comes in parts in new memory, which its Handler may keep.
	GivesFrames bool

	clock   wire.Clock
	network netenv.Network
	pool    bufferPool
	turns   *turns
	hosted  sync.WaitGroup
	open    [numForms]atomic.Int64
}

// NewEndpoint returns an Endpoint. If assemblyBytes is positive, connections
// wait for each other rather than hold more than that in half-received frames.
func NewEndpoint(network netenv.Network, clock wire.Clock, assemblyBytes int64) *Endpoint {
	return &Endpoint{clock: clock, network: network, turns: newTurns(assemblyBytes, 0)}
}

// NewLinkEndpoint is NewEndpoint for links between nodes, which wait only briefly.
func NewLinkEndpoint(network netenv.Network, clock wire.Clock, assemblyBytes int64) *Endpoint {
	return &Endpoint{clock: clock, network: network, turns: newTurns(assemblyBytes, linkTurn)}
}

// Open counts the pipes that are open, by the name of their form.
func (e *Endpoint) Open() map[string]int64 {
	counts := map[string]int64{}
	for form := range numForms {
		counts[form.String()] = e.open[form].Load()
	}
	return counts
}
