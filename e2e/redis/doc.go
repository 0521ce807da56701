// Package redis tests the Redis listener from outside: beside a real
// redis-server, with real clients and frameworks, and with real processes that
// drain and die. A test whose tool is missing skips, or in CI fails.
package redis
