package simnet

import (
	"net/netip"

	"github.com/hearthcache/hearth/internal/netenv"
)

// Host is a machine with one IP, which runs one process at a time.
type Host struct {
	net *Net
	id  uint64
	ip  netip.Addr

	// Guarded by net.mu.
	process  *process
	off      bool
	routes   map[*Host]*route
	stalled  map[*stream]struct{} // those that leave this host and have no way yet
	lastPort uint16
}

// IP returns the host's IP, such as "10.0.0.1".
func (h *Host) IP() string { return h.ip.String() }

// Addr returns the host's IP with a port, such as "10.0.0.1:7400".
func (h *Host) Addr(port uint16) string { return netip.AddrPortFrom(h.ip, port).String() }

// Env returns the Network and Pause of the host's process. After Crash or
// PowerOff it starts a new process, on the same IP; the old Env stays dead.
func (h *Host) Env() netenv.Env {
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	if h.process.dead {
		h.boot()
		h.net.resume()
	}
	return netenv.Env{Network: h.process, Pause: h.process.pause}
}

func (h *Host) boot() {
	if h.off || h.stalled == nil {
		h.stalled = map[*stream]struct{}{}
	}
	h.off, h.process = false, newProcess(h)
}

// Crash kills the process, like kill -9. Its connections are reset and its
// ports refuse new ones. Every call on its Env and its sockets fails from now
// on, so stopping the code that ran there sends nothing.
func (h *Host) Crash() {
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	h.process.kill()
}

// PowerOff is a Crash that tells nobody. The host is silent until the next Env,
// and then resets an old connection when it is sent data on it.
func (h *Host) PowerOff() {
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	h.powerOff()
}

func (h *Host) powerOff() {
	h.off = true
	h.process.kill()
	for s := range h.stalled {
		s.dropUnsent()
	}
}

// Freeze stops the process, like SIGSTOP: calls on its Env and its sockets
// block, whatever their deadlines, until Thaw or a crash. The host still accepts
// connections and buffers data for it. Close does not block, and ends the calls
// on its socket, but the other end hears of it only after Thaw.
func (h *Host) Freeze() {
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	h.process.frozen = !h.process.dead
}

// Thaw lets a frozen process go on.
func (h *Host) Thaw() {
	h.net.mu.Lock()
	defer h.net.mu.Unlock()
	h.process.thaw()
}

func (h *Host) resume() {
	for s := range h.stalled {
		s.transmit()
	}
}

// find returns the host that has an IP, as seen from h, or nil.
func (h *Host) find(ip netip.Addr) *Host {
	if ip.IsLoopback() || ip.IsUnspecified() {
		return h
	}
	return h.net.hosts[ip]
}

// sourceFor returns the IP from which h sends to another.
func (h *Host) sourceFor(to netip.Addr) netip.Addr {
	if to.IsLoopback() {
		return to
	}
	return h.ip
}

// nextPort cycles through the ephemeral ports.
func (h *Host) nextPort() uint16 {
	const firstEphemeral = 32768
	h.lastPort = max(h.lastPort+1, firstEphemeral)
	return h.lastPort
}
