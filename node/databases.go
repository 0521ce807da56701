package node

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/hearthcache/hearth/internal/secret"
	"github.com/hearthcache/hearth/internal/textfile"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/following"
	"github.com/hearthcache/hearth/node/internal/origin"
)

// longestChannel is that of any name in Postgres, which cuts a longer one short.
const longestChannel = 63

// PostgresDriver connects to the databases that origins name. Package
// [github.com/hearthcache/hearth/node/postgres] has the one implementation.
type PostgresDriver interface{ origin.Driver }

// databaseKey is what caches that share a pool have in common.
type databaseKey struct{ url, passwordFile string }

func (c *CacheConfig) databaseKey() databaseKey { return databaseKey{c.Origin, c.PasswordFile} }

// database returns the pool of a cache that loads from a database.
func (o *origins) database(c *CacheConfig) (origin.Database, error) {
	if db := o.databases[c.databaseKey()]; db != nil {
		return db, nil
	}
	db, err := o.config.Postgres.Open(origin.DatabaseConfig{
		URL: c.Origin, PasswordFile: c.PasswordFile, MaxValueSize: o.config.MaxValueSize, Budget: o.bodies, Env: o.env, Logger: o.config.Logger,
	})
	if err == nil {
		o.databases[c.databaseKey()] = db
	}
	return db, err
}

// followDatabases gives each of opened that has a channel its follower, and
// returns once they have listened for long enough that the node may join.
func (o *origins) followDatabases(ctx context.Context, opened map[string]caches.Config, clock wire.Clock) {
	var followers []*following.Follower
	for key, db := range o.databases {
		subscribers := map[string][]origin.Subscriber{}
		for name, c := range o.config.Caches {
			if c.Notify != "" && c.databaseKey() == key {
				f, config := following.NewFollower(clock, o.config.Logger.With("cache", name)), opened[name]
				config.Follower = f
				opened[name], followers, subscribers[c.Notify] = config, append(followers, f), append(subscribers[c.Notify], f)
			}
		}
		if len(subscribers) > 0 {
			db.Listen(subscribers)
		}
	}
	following.WarmUp(ctx, followers)
}

func (c *Config) followedCaches() map[string]bool {
	followed := map[string]bool{}
	for name, settings := range c.Caches {
		followed[name] = settings.Notify != ""
	}
	return followed
}

func (f *faults) checkQuery(prefix string, c *CacheConfig, driver PostgresDriver) {
	if !origin.IsPostgres(c.Origin) {
		for _, s := range [][2]string{{"query", c.Query}, {"notify", c.Notify}, {"password_file", c.PasswordFile}} {
			if s[1] != "" {
				f.add(prefix+s[0], errors.New("it needs an origin that starts with postgres://; set one, or remove it"))
			}
		}
		return
	}
	if driver == nil {
		f.add(prefix+"origin", errors.New("the program links no driver; set Config.Postgres to postgres.New(), from package node/postgres"))
	} else {
		f.add(prefix+"origin", driver.Check(c.Origin))
	}
	if len(c.OriginHeaders) > 0 {
		f.add(prefix+"origin_headers", errors.New("a database takes no headers; remove them"))
	}
	if !strings.Contains(c.Query, "$1") {
		f.add(prefix+"query", errors.New("a database needs a query that takes the keys as $1, like SELECT id, name FROM users WHERE id = ANY($1)"))
	}
	if len(c.Notify) > longestChannel || strings.ContainsRune(c.Notify, 0) {
		f.add(prefix+"notify", fmt.Errorf("%.80q is no name of a channel, which has at most %d bytes", c.Notify, longestChannel))
	}
	if c.PasswordFile != "" {
		password, err := textfile.Read(c.PasswordFile)
		if err == nil && secret.IsPlaceholder(strings.TrimSpace(password)) {
			err = errors.New("the file has a variable in place of a password, and Hearth does not expand those")
		}
		f.add(prefix+"password_file", err)
	}
}
