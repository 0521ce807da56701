// Package postgres lets caches load from Postgres, and follow its changes. It is
// apart from package node so that a program links a driver only if it asks for one:
//
//	node.Config{Postgres: postgres.New(), Caches: ...}
package postgres

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/internal/origin"
)

const (
	defaultPoolSize       = 8
	defaultConnectTimeout = 3 * time.Second
)

// New returns the value for [node.Config.Postgres]. Nodes may share one.
func New() node.PostgresDriver { return driver{} }

type driver struct{}

// Check implements origin.Driver.
func (driver) Check(url string) error {
	_, err := parse(url)
	return err
}

// Open implements origin.Driver.
func (driver) Open(config origin.DatabaseConfig) (origin.Database, error) { return open(config) }

func parse(url string) (*pgxpool.Config, error) {
	// Such a password would be taken for the name of a host or a database, which errors quote.
	_, rest, _ := strings.Cut(url, "://")
	if at := strings.LastIndex(rest, "@"); at >= 0 && strings.ContainsAny(rest[:at], "/?#@") {
		return nil, errors.New("the URL has an @ past its user and password; percent-encode any / ? # or @ in them")
	}
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, fmt.Errorf("the URL cannot be used: %s (a good one is postgres://app@10.0.0.9/shop)", reasonOf(err))
	}
	if !strings.Contains(url, "pool_max_conns=") {
		config.MaxConns = defaultPoolSize
	}
	c := config.ConnConfig
	if c.ConnectTimeout == 0 {
		c.ConnectTimeout = defaultConnectTimeout
	}
	if c.RuntimeParams["application_name"] == "" {
		c.RuntimeParams["application_name"] = "hearth"
	}
	c.RuntimeParams["client_encoding"] = "UTF8"
	return config, nil
}

// reasonOf returns the part of pgx's error that cannot have a piece of the URL.
func reasonOf(err error) string {
	if file, missing := errors.AsType[*fs.PathError](err); missing {
		return file.Error()
	}
	parsing, ok := errors.AsType[*pgconn.ParseConfigError](err)
	if !ok {
		return "it is malformed"
	}
	parsing.ConnString = ""
	_, reason, _ := strings.Cut(parsing.Error(), "`: ")
	if end := strings.IndexAny(reason, `(":`); end >= 0 {
		reason = reason[:end]
	}
	if reason = strings.TrimSpace(reason); strings.Contains(reason, "TLS") {
		reason += "; check sslmode, and the files that sslrootcert, sslcert and sslkey name"
	}
	return reason
}
