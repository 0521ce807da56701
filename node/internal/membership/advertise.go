package membership

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/internal/netenv"
)

// advertisedIP returns the address at which others reach this node.
func advertisedIP(ctx context.Context, network netenv.Network, advertise string, bound netip.Addr, seeds []*seed) (netip.Addr, error) {
	if advertise != "" {
		return resolveAdvertised(ctx, network, advertise)
	}
	if !bound.IsUnspecified() {
		return bound, nil
	}
	// Only a real machine gets here: a simulated listener names its host.
	ctx, cancel := context.WithTimeout(ctx, firstAttemptTimeout)
	defer cancel()
	var routes []netip.Addr
	for _, s := range seeds {
		ips, _ := resolve(ctx, network, s.host) // The seed's own loop reports failures.
		for _, ip := range ips {
			routes = append(routes, routeTo(ip))
		}
	}
	return chooseIP(routes, interfaceIPs())
}

func resolveAdvertised(ctx context.Context, network netenv.Network, host string) (netip.Addr, error) {
	if _, _, err := net.SplitHostPort(host); err == nil {
		return netip.Addr{}, fmt.Errorf("--advertise %q must be a host or an IP with no port", host)
	}
	ips, err := resolve(ctx, network, strings.Trim(host, "[]"))
	if err != nil {
		return netip.Addr{}, fmt.Errorf("--advertise %q: %w", host, err)
	}
	ip := ips[max(0, slices.IndexFunc(ips, netip.Addr.Is4))]
	if ip.IsUnspecified() {
		return netip.Addr{}, fmt.Errorf("--advertise %q is not an address that others can dial", host)
	}
	return ip, nil
}

// resolve returns at least one address for a name or an IP literal.
func resolve(ctx context.Context, network netenv.Network, host string) ([]netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip.Unmap()}, nil
	}
	found, err := network.LookupHost(ctx, host)
	if err != nil {
		return nil, err
	}
	var ips []netip.Addr
	for _, literal := range found {
		if ip, err := netip.ParseAddr(literal); err == nil {
			ips = append(ips, ip.Unmap())
		}
	}
	if len(ips) == 0 {
		return nil, errors.New("the name has no addresses")
	}
	return ips, nil
}

// chooseIP picks from the local ends of the routes to the seeds, and failing
// that from the addresses of the interfaces. It never guesses among equals.
func chooseIP(routes, local []netip.Addr) (netip.Addr, error) {
	if i := slices.IndexFunc(routes, netip.Addr.IsGlobalUnicast); i >= 0 {
		return routes[i], nil
	}
	for _, usable := range []func(netip.Addr) bool{
		func(ip netip.Addr) bool { return ip.IsGlobalUnicast() && ip.Is4() },
		netip.Addr.IsGlobalUnicast,
	} {
		found := slices.DeleteFunc(slices.Clone(local), func(ip netip.Addr) bool { return !usable(ip) })
		if len(found) == 1 {
			return found[0], nil
		}
		if len(found) > 1 {
			return netip.Addr{}, fmt.Errorf("this host has several addresses %v: say with --advertise which one other nodes should use", found)
		}
	}
	if i := slices.IndexFunc(local, netip.Addr.IsLoopback); i >= 0 {
		return local[i], nil
	}
	return netip.Addr{}, errors.New("this host has no usable address: give one with --advertise")
}

// routeTo returns the local address from which ip is reached, or the zero
// Addr. Connecting a UDP socket asks the kernel and sends nothing.
func routeTo(ip netip.Addr) netip.Addr {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, defaultPort)))
	if err != nil {
		return netip.Addr{}
	}
	defer func() { _ = conn.Close() }()
	local, _ := netip.ParseAddrPort(conn.LocalAddr().String())
	return local.Addr()
}

// interfaceIPs returns the addresses of the interfaces that are running.
func interfaceIPs() []netip.Addr {
	var ips []netip.Addr
	interfaces, _ := net.Interfaces() // With none, chooseIP asks for --advertise.
	for _, in := range interfaces {
		addrs, _ := in.Addrs()
		for _, addr := range addrs {
			if prefix, err := netip.ParsePrefix(addr.String()); err == nil && in.Flags&net.FlagRunning != 0 {
				ips = append(ips, prefix.Addr())
			}
		}
	}
	return ips
}

// published returns a listener's address as others should dial it.
func published(listener string, advertised netip.Addr) string {
	host, port, err := net.SplitHostPort(listener)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort(advertised.String(), port)
	}
	return listener
}
