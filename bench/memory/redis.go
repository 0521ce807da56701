package main

import (
	"context"
	"strconv"

	"github.com/redis/rueidis"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/cache"
)

// redisWith evicts by the policy, from the sample size that Redis's manual calls close to exact.
func redisWith(policy string) contender {
	return contender{"Redis, " + policy, func(ctx context.Context, limit int64) (*server, error) {
		p, err := servers.Redis(ctx, "--maxmemory", strconv.FormatInt(limit, 10), "--maxmemory-policy", policy, "--maxmemory-samples", "10")
		if err != nil {
			return nil, err
		}
		// One connection, since the buffers of each count against the limit.
		c, err := rueidis.NewClient(rueidis.ClientOption{
			InitAddress: []string{p.Addr}, ForceSingleClient: true, DisableCache: true, PipelineMultiplex: -1,
		})
		if err != nil {
			p.Kill()
			return nil, err
		}
		return &server{redisStore{c}, p, func() { c.Close(); p.Kill() }}, nil
	}}
}

type redisStore struct{ rueidis.Client }

func (r redisStore) get(ctx context.Context, keys []string) ([][]byte, error) {
	replies, err := r.Do(ctx, r.B().Mget().Key(keys...).Build()).ToArray()
	if err != nil {
		return nil, err
	}
	values := make([][]byte, len(replies))
	for i := range replies {
		if values[i], err = replies[i].AsBytes(); err != nil && !rueidis.IsRedisNil(err) {
			return nil, err
		}
	}
	return values, nil
}

func (r redisStore) set(ctx context.Context, items []cache.Item) error {
	commands := make(rueidis.Commands, len(items))
	for i, item := range items {
		commands[i] = r.B().Set().Key(item.Key).Value(rueidis.BinaryString(item.Value)).Ex(longTTL).Build()
	}
	for _, result := range r.DoMulti(ctx, commands...) {
		if err := result.Error(); err != nil {
			return err
		}
	}
	return nil
}

func (r redisStore) delete(ctx context.Context, keys []string) error {
	return r.Do(ctx, r.B().Del().Key(keys...).Build()).Error()
}

func (r redisStore) count(ctx context.Context) (int64, error) {
	return r.Do(ctx, r.B().Dbsize().Build()).AsInt64()
}

func (r redisStore) flush(ctx context.Context) error {
	return r.Do(ctx, r.B().Flushdb().Async().Build()).Error()
}
