package membership

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func ips(list string) (addrs []netip.Addr) {
	for ip := range strings.FieldsSeq(list) {
		addrs = append(addrs, netip.MustParseAddr(ip))
	}
	return addrs
}

func TestAdvertisedIPIsTheRightOneOrTheErrorNamesTheFlag(t *testing.T) {
	for _, c := range []struct{ routes, local, want string }{
		{"127.0.0.1 172.17.0.2", "10.0.0.1 172.17.0.2", "172.17.0.2"},
		{"127.0.0.1", "127.0.0.1 10.0.0.1", "10.0.0.1"},
		{"", "127.0.0.1 169.254.0.9 fe80::1 2001:db8::1 203.0.113.7", "203.0.113.7"},
		{"", "::1 fe80::1 2001:db8::1", "2001:db8::1"},
		{"", "127.0.0.1 ::1", "127.0.0.1"},
		{"", "10.0.0.1 172.17.0.1", "--advertise"},
		{"", "", "--advertise"},
	} {
		if got := fmt.Sprint(chooseIP(ips(c.routes), ips(c.local))); !strings.Contains(got, c.want) {
			t.Errorf("routes %q and interfaces %q: got %s, want %s", c.routes, c.local, got, c.want)
		}
	}
}

func TestThisMachineHasARouteToLoopback(t *testing.T) {
	loopback := netip.MustParseAddr("127.0.0.1")
	if from, local := routeTo(loopback), interfaceIPs(); from != loopback || !slices.Contains(local, loopback) {
		t.Fatalf("route from %v, interfaces %v", from, local)
	}
}

func TestSeedsGetTheDefaultPort(t *testing.T) {
	for seed, want := range map[string]string{
		"hearth": "hearth 7402", "hearth:9": "hearth 9", "10.0.0.1": "10.0.0.1 7402",
		"::1": "::1 7402", "[::1]": "::1 7402", "[::1]:9": "::1 9",
	} {
		if host, port, err := splitSeed(seed); fmt.Sprint(host, " ", port) != want {
			t.Errorf("%s: got %s %d %v, want %s", seed, host, port, err, want)
		}
	}
}
