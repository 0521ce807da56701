package main

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"
)

// nearAge outlasts a workload, so that a warm near cache stays warm.
const nearAge = time.Hour

type rueidisDriver struct {
	client rueidis.Client
	near   bool
}

// connectRueidis uses 1<<multiplex connections to each server.
func connectRueidis(multiplex int, flushDelay time.Duration) connector {
	if multiplex == 0 {
		multiplex = -1 // to rueidis, zero means its default
	}
	return func(_ context.Context, addrs []string, w workload) (driver, error) {
		near := w.setting == nearCache
		c, err := rueidis.NewClient(rueidis.ClientOption{
			InitAddress: addrs, ForceSingleClient: len(addrs) == 1, PipelineMultiplex: multiplex, MaxFlushDelay: flushDelay,
			DisableCache: !near, CacheSizeEachConn: nearBytes, TLSConfig: w.tls,
		})
		return &rueidisDriver{c, near}, err
	}
}

func (d *rueidisDriver) close() { d.client.Close() }

func (d *rueidisDriver) get(key string) ([]byte, error) {
	if d.near {
		return d.client.DoCache(context.Background(), d.client.B().Get().Key(key).Cache(), nearAge).AsBytes()
	}
	return d.client.Do(context.Background(), d.client.B().Get().Key(key).Build()).AsBytes()
}

func (d *rueidisDriver) set(key string, value []byte) error {
	return d.client.Do(context.Background(), d.client.B().Set().Key(key).Value(rueidis.BinaryString(value)).Build()).Error()
}

func (d *rueidisDriver) getMany(keys []string, values [][]byte) error {
	replies, err := d.client.Do(context.Background(), d.client.B().Mget().Key(keys...).Build()).ToArray()
	for i := 0; err == nil && i < len(replies); i++ {
		values[i], err = replies[i].AsBytes()
	}
	return err
}

func (d *rueidisDriver) setMany(keys []string, values [][]byte) error {
	command := d.client.B().Mset().KeyValue()
	for i, key := range keys {
		command = command.KeyValue(key, rueidis.BinaryString(values[i]))
	}
	return d.client.Do(context.Background(), command.Build()).Error()
}

// waitingDriver follows each Set with WAIT 1, and so makes Hearth's promise.
type waitingDriver struct{ *rueidisDriver }

func connectWaiting(ctx context.Context, addrs []string, w workload) (driver, error) {
	d, err := connectRueidis(0, 0)(ctx, addrs, w)
	return waitingDriver{d.(*rueidisDriver)}, err
}

// set has a connection to itself, since WAIT holds up all that follows it on one.
func (d waitingDriver) set(key string, value []byte) error {
	replies := d.client.DoMulti(context.Background(),
		d.client.B().Set().Key(key).Value(rueidis.BinaryString(value)).Build(), d.client.B().Wait().Numreplicas(1).Timeout(0).Build())
	replicas, err := replies[1].AsInt64()
	if err == nil && replicas < 1 {
		err = errors.New("no replica has the write")
	}
	return errors.Join(replies[0].Error(), err)
}

type goRedisDriver struct{ client *redis.Client }

func connectGoRedis(_ context.Context, addrs []string, w workload) (driver, error) {
	return goRedisDriver{redis.NewClient(&redis.Options{Addr: addrs[0], PoolSize: w.callers})}, nil
}

func (d goRedisDriver) close() { d.client.Close() }

func (d goRedisDriver) get(key string) ([]byte, error) {
	return d.client.Get(context.Background(), key).Bytes()
}

func (d goRedisDriver) set(key string, value []byte) error {
	return d.client.Set(context.Background(), key, value, 0).Err()
}

func (d goRedisDriver) getMany(keys []string, values [][]byte) error {
	replies, err := d.client.MGet(context.Background(), keys...).Result()
	for i, reply := range replies {
		text, _ := reply.(string)
		values[i] = append(values[i], text...)
	}
	return err
}

func (d goRedisDriver) setMany(keys []string, values [][]byte) error {
	pairs := make([]any, 0, 2*len(keys))
	for i, key := range keys {
		pairs = append(pairs, key, values[i])
	}
	return d.client.MSet(context.Background(), pairs...).Err()
}
