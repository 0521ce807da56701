// Package dashboard holds the files of the admin endpoint's page.
//
// They are plain HTML, CSS and JavaScript modules, served as written. The page
// has no data in it: it polls the admin API, with a token if one is asked for.
package dashboard

import (
	"embed"
	"path"
)

const (
	// Page is the file to serve at the root.
	Page = "index.html"

	// Policy is the Content-Security-Policy of the files. It allows nothing
	// from elsewhere and nothing inline. Requiring trusted types, and allowing
	// none, turns off every DOM call that could make markup of a key.
	Policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)

//go:embed assets
var assets embed.FS

// File returns the file called name.
func File(name string) (mediaType, content string, found bool) {
	// Package mime would ask the system, and Windows may call a script plain text.
	mediaTypes := map[string]string{".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
	data, err := assets.ReadFile("assets/" + name)
	return mediaTypes[path.Ext(name)], string(data), err == nil
}
