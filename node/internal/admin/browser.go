package admin

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/node/internal/security"
)

// checkBrowser keeps another site's page from using the endpoint through the
// browser of someone who can reach it. The page has two ways. It can name the
// endpoint, and then the browser says where the request comes from. Or it can
// point its own DNS name at the endpoint, and then Host has that name. The
// second matters only with no tokens, since the page has none to send.
func (e *endpoint) checkBrowser(r *http.Request) error {
	if e.Guard.ClientRole("") > security.None && !e.answersTo(r.Host) {
		return foreignHost.because("an endpoint with no tokens does not answer to the host %.80q: "+
			"use its IP address, add the name to admin_hosts, or set tokens", r.Host)
	}
	if fromAnotherSite(r) {
		return foreignOrigin.because("a page of another site may not use the admin endpoint")
	}
	return nil
}

// answersTo ignores the port, which a published container port changes.
func (e *endpoint) answersTo(host string) bool {
	name := hostName(host)
	if _, err := netip.ParseAddr(name); err == nil {
		return true
	}
	// No browser leaves Host out.
	return name == "" || name == "localhost" || slices.ContainsFunc(e.Hosts, func(h string) bool { return hostName(h) == name })
}

func hostName(host string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: host}).Hostname()), ".")
}

// fromAnotherSite is stricter than http.CrossOriginProtection, which lets any
// GET through: here a GET can cause a load.
func fromAnotherSite(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin":
		return false // even if a proxy has changed Host
	case "none":
		// The user typed the address.
	case "":
		// Browsers send that header only to loopback and over TLS.
	default:
		return true
	}
	for _, name := range []string{"Origin", "Referer"} {
		if value := r.Header.Get(name); value != "" {
			page, err := url.Parse(value)
			return err != nil || page.Host == "" || !strings.EqualFold(page.Host, r.Host)
		}
	}
	return false
}
