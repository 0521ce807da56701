// Package postgres tests caches that load from a real Postgres, and follow its
// changes. Each test starts its own server, as root or as any other user.
package postgres
