package main

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/transport"
)

const (
	cacheName = "default"
	// nearBytes has room for every key, in Hearth's near cache and in rueidis's.
	nearBytes = 128 * units.MiB
)

type sdkDriver struct {
	client *client.Client
	cache  *cache.Cache
}

func connectSDK(ctx context.Context, addrs []string, w workload) (driver, error) {
	config := client.Config{Addrs: addrs, TLS: w.tls}
	if w.setting == nearCache {
		config.Near = client.NearConfig{MaxBytes: nearBytes, MaxAge: nearAge}
	}
	c, err := client.New(ctx, config)
	if err != nil {
		return nil, err
	}
	return &sdkDriver{c, c.Cache(cacheName)}, nil
}

func (d *sdkDriver) close() { d.client.Close() }

func (d *sdkDriver) get(key string) ([]byte, error) { return d.cache.Get(context.Background(), key) }

func (d *sdkDriver) set(key string, value []byte) error {
	return d.cache.Set(context.Background(), key, value)
}

func (d *sdkDriver) getMany(keys []string, values [][]byte) error {
	results, err := d.cache.GetMany(context.Background(), keys)
	for i := range results {
		values[i] = results[i].Value
	}
	return err
}

func (d *sdkDriver) setMany(keys []string, values [][]byte) error {
	items := make([]cache.Item, len(keys))
	for i := range items {
		items[i] = cache.Item{Key: keys[i], Value: values[i]}
	}
	_, err := d.cache.SetMany(context.Background(), items)
	return err
}

// unaryDriver makes one plain gRPC call for each operation, as a client in
// another language would.
type unaryDriver struct {
	conn *grpc.ClientConn
	stub transport.CacheClient
}

func connectUnary(_ context.Context, addrs []string, _ workload) (driver, error) {
	conn, err := grpc.NewClient(addrs[0], grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	if err != nil {
		return nil, err
	}
	return &unaryDriver{conn, transport.NewCacheClient(conn)}, nil
}

func (d *unaryDriver) close() { d.conn.Close() }

func (d *unaryDriver) get(key string) ([]byte, error) {
	response, err := d.stub.Get(context.Background(), &transport.GetRequest{Cache: cacheName, KeyForm: &transport.GetRequest_Key{Key: key}})
	return response.GetEntry().GetValue(), err
}

func (d *unaryDriver) set(key string, value []byte) error {
	_, err := d.stub.Set(context.Background(), &transport.SetRequest{
		Cache: cacheName, KeyForm: &transport.SetRequest_Key{Key: key}, ValueForm: &transport.SetRequest_Value{Value: value},
	})
	return err
}
