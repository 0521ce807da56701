package membership

import (
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/hashicorp/memberlist"
)

// delegate receives memberlist's calls. They begin before Create returns, go on
// after Shutdown, and may hold its lock: none may call memberlist or wait.
type delegate struct {
	view         *view
	name         *nameGuard
	log          *limitedLog
	beacons      chan beacon
	incompatible *atomic.Uint64
}

func (d *delegate) NodeMeta(int) []byte {
	self := d.view.own()
	return encode(self.fields())
}

// NotifyAlive decides whether a node may be a member.
func (d *delegate) NotifyAlive(node *memberlist.Node) error {
	self := d.view.own()
	other, err := decodeMeta(node.Meta)
	if err == nil && (other.minProtocol > self.maxProtocol || other.maxProtocol < self.minProtocol) {
		err = fmt.Errorf("it speaks peer protocol versions %d-%d and this node speaks %d-%d",
			other.minProtocol, other.maxProtocol, self.minProtocol, self.maxProtocol)
	}
	if err != nil {
		d.incompatible.Add(1)
		d.log.warn(err.Error(), "refused a member", "member", other.Name, "addr", node.Address(), "error", err)
	}
	return err
}

func (d *delegate) NotifyJoin(node *memberlist.Node) {
	if m, err := decodeMeta(node.Meta); err == nil {
		d.view.put(node.Name, m.Member, node.Meta)
	}
}

func (d *delegate) NotifyUpdate(node *memberlist.Node) { d.NotifyJoin(node) }

func (d *delegate) NotifyLeave(node *memberlist.Node) { d.view.remove(node.Name) }

func (d *delegate) NotifyMsg(data []byte) {
	var b beacon
	if decode(data, b.fields()) != nil {
		return
	}
	for _, process := range unpackProcesses(b.left) {
		d.view.markLeft(process)
	}
	if b.leaving && b.left == "" {
		d.view.noteLeaving(b.from)
	}
	if _, err := netip.ParseAddrPort(b.from); err == nil && !b.leaving && b.digest != d.view.beacon().digest {
		select {
		case d.beacons <- b:
		default: // The sender sends another.
		}
	}
}

func (d *delegate) GetBroadcasts(int, int) [][]byte { return nil }

func (d *delegate) LocalState(bool) []byte {
	if c, held := d.name.claim(); held {
		return encode(c.fields())
	}
	return nil
}

func (d *delegate) MergeRemoteState(data []byte, _ bool) {
	var c claim
	if decode(data, c.fields()) == nil {
		d.name.weighClaim(c)
	}
}
