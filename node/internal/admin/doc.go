// Package admin serves a node's HTTP endpoint: keys, the cluster's state,
// metrics, profiles and the dashboard.
//
// Every request passes the same gates in the same order: the browser guard,
// the table of routes, the route's role, then its handler. A handler returns
// an error rather than writing one, so all errors have one shape.
//
// The package does without two parts of the standard library on purpose.
// ServeMux cleans paths, and "a//b" and ".." are keys like any other. Importing
// net/http/pprof would publish profiles on an embedding program's default mux.
package admin
