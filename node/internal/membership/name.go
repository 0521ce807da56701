package membership

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// ErrNameTaken says that a live node, started earlier, has this node's name.
var ErrNameTaken = errors.New("the node's name is taken")

// tieWindow is how close two ages must be for the network's delay to hide which
// is greater, and how long the younger is given to notice before lots are drawn.
const tieWindow = time.Second

// nameGuard decides whether this node keeps its name when a duplicate claims it.
type nameGuard struct {
	name, addr string
	born       time.Time
	// lost is closed when err is set.
	lost chan struct{}

	mu       sync.Mutex
	err      error
	released bool
	// rival is the last duplicate that seemed younger, and has done so since then.
	rival string
	since time.Time
}

func newNameGuard(self Member) *nameGuard {
	return &nameGuard{name: self.Name, addr: self.GossipAddr, born: time.Now(), lost: make(chan struct{})}
}

func (n *nameGuard) claim() (c claim, held bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return claim{n.name, n.addr, time.Since(n.born)}, !n.released
}

// weighClaim weighs another node's claim. A claim ages on its way, so a duplicate that
// seems older is older, and the two never both give way. If each seems younger
// to the other, they started together, and the lower address wins.
func (n *nameGuard) weighClaim(c claim) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.released || c.name != n.name || c.addr == n.addr {
		return
	}
	if n.rival != c.addr {
		n.rival, n.since = c.addr, time.Now()
	}
	lead := time.Since(n.born) - c.age
	tied := lead < tieWindow && time.Since(n.since) > tieWindow
	if lead < 0 || tied && c.addr < n.addr {
		n.released = true
		n.err = fmt.Errorf("%w: %q is running at %s; stop that node or choose another --name", ErrNameTaken, n.name, c.addr)
		close(n.lost)
	}
}

// release stops claiming the name, so that a successor may have it.
func (n *nameGuard) release() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.released = true
}

func (n *nameGuard) failure() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.err
}
