package main

import (
	"context"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
)

type memcachedDriver struct{ client *memcache.Client }

func connectMemcached(_ context.Context, addrs []string, w workload) (driver, error) {
	c := memcache.New(addrs...)
	c.MaxIdleConns, c.Timeout = w.callers, 10*time.Second
	return memcachedDriver{c}, nil
}

func (d memcachedDriver) close() { d.client.Close() }

func (d memcachedDriver) get(key string) ([]byte, error) {
	item, err := d.client.Get(key)
	if err != nil {
		return nil, err
	}
	return item.Value, nil
}

func (d memcachedDriver) set(key string, value []byte) error {
	return d.client.Set(&memcache.Item{Key: key, Value: value})
}
