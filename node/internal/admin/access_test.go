package admin

import (
	"strings"
	"testing"

	"github.com/hearthcache/hearth/node/internal/security"
)

// eachRoute calls visit with a request for each route.
func eachRoute(visit func(line string, role security.Role)) {
	fill := strings.NewReplacer("{cache}", "users", "{key}", "k", "{profile}", "heap", "{file}", "main.js")
	for _, route := range new(endpoint).table() {
		visit(route.method+" "+fill.Replace(route.pattern), route.role)
	}
}

func tokenOf(role security.Role) string { return "a-token-with-the-role-" + role.String() }

func withTokens(t *testing.T) *security.Guard {
	return newGuard(t, security.Config{
		ReadTokens: []string{tokenOf(security.Read)}, WriteTokens: []string{tokenOf(security.Write)}, AdminTokens: []string{tokenOf(security.Admin)},
	})
}

func TestEveryRouteHoldsToItsRole(t *testing.T) {
	node := &fakeNode{}
	f := start(t, Config{Node: node, Guard: withTokens(t)})
	eachRoute(func(line string, needed security.Role) {
		before := node.effects.Load()
		if needed > security.None {
			for _, header := range []string{
				"X-Nothing: at all", "Authorization: Bearer", "Authorization: Bearer " + tokenOf(security.None),
				"Authorization: Basic " + tokenOf(security.Admin), "Authorization: " + tokenOf(security.Admin),
			} {
				a := f.do(line, nil, header)
				f.expect(a, 401, "unauthorized", line, header)
				if a.header.Get("WWW-Authenticate") == "" || strings.Contains(a.body, "a-token") {
					t.Errorf("%s: got %+v", line, a)
				}
			}
		}
		for role := security.Read; role < needed; role++ {
			f.expect(f.do(line, nil, "Authorization: Bearer "+tokenOf(role)), 403, "forbidden", line)
		}
		if node.effects.Load() != before {
			t.Errorf("%s was refused, yet reached the node", line)
		}
		for role := needed; role <= security.Admin; role++ {
			if a := f.do(line, nil, "Authorization: bearer "+tokenOf(role), "Host: any.example"); a.status/100 != 2 {
				t.Errorf("%s with the %s role: %d %s", line, role, a.status, a.body)
			}
		}
	})
}

func TestAnotherSiteCannotUseAnOpenEndpoint(t *testing.T) {
	node := &fakeNode{}
	f := start(t, Config{Node: node, Hosts: []string{"hearth.internal"}})
	eachRoute(func(line string, role security.Role) {
		if role == security.None {
			return
		}
		for _, header := range []string{
			"Origin: http://other.example", "Origin: null", "Origin: http://127.0.0.1:1", "Origin: http://hearth.internal",
			"Referer: http://other.example/page", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site",
		} {
			f.expect(f.do(line, nil, header), 403, "foreign_origin", line, header)
		}
		for _, host := range []string{"other.example:7401", "localhost.other.example", "127.0.0.1.other.example", "x.hearth.internal"} {
			f.expect(f.do(line, nil, "Host: "+host, "Origin: http://"+host, "Sec-Fetch-Site: same-origin"), 403, "foreign_host", line, host)
		}
	})
	if n := node.effects.Load(); n != 0 {
		t.Errorf("%d requests reached the node", n)
	}
}

func TestAnOpenEndpointAnswersToAddressesAndListedNamesOnAnyPort(t *testing.T) {
	f := start(t, Config{Node: &fakeNode{}, Hosts: []string{"Hearth.internal", "node1:7401"}})
	for _, host := range []string{"localhost:17401", "LOCALHOST.", "127.0.0.1:1", "192.0.2.7:7401", "[::1]:7401", "hearth.internal:80", "node1"} {
		f.expect(f.do("POST /v1/sweep", nil, "Host: "+host), 200, "", host)
		f.expect(f.do("POST /v1/sweep", nil, "Host: "+host, "Origin: http://"+host), 200, "", host)
	}
	f.expect(f.do("POST /v1/sweep", nil, "Origin: https://proxy.example", "Sec-Fetch-Site: same-origin"), 200, "")
	f.expect(f.do("GET /readyz", nil, "Host: probe.example"), 200, "")
	f.expect(f.do("GET /", nil, "Sec-Fetch-Site: cross-site"), 200, "")
}
