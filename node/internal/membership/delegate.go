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
	knocks       chan knock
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
	var k knock
	if decode(data, k.fields()) != nil {
		return
	}
	for _, process := range unpackProcesses(k.left) {
		d.view.markLeft(process)
	}
	if k.farewell && k.left == "" {
		d.view.farewell(k.from)
	}
	if _, err := netip.ParseAddrPort(k.from); err == nil && !k.farewell && k.digest != d.view.knock().digest {
		select {
		case d.knocks <- k:
		default: // The sender knocks again.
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
		d.name.contest(c)
	}
}
