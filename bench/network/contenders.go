package main

import (
	"context"
	"fmt"
	"time"
)

// driver is a client library. A miss is an error, since every key was stored.
// The libraries are fastest with a context that never ends, and all get one;
// close is what interrupts them.
type driver interface {
	get(key string) ([]byte, error)
	close()
}

type writeDriver interface {
	driver
	set(key string, value []byte) error
}

type batchDriver interface {
	// getMany fills in values.
	getMany(keys []string, values [][]byte) error
	setMany(keys []string, values [][]byte) error
}

// contender is a service and a way to call it.
type contender struct {
	name    string
	service serviceKind
	connect connector
}

type connector func(ctx context.Context, addrs []string, w workload) (driver, error)

// contenders returns those that can run w. The first is the Hearth that the
// ratios are about. Rueidis takes part once for each of its settings.
func (w workload) contenders(flushDelays []time.Duration) []contender {
	hearth, redis := hearthNode, redisNode
	switch w.setting {
	case threeNodes:
		hearth, redis = hearthTwoCopies, redisCluster
	case overTLS:
		hearth, redis = hearthTLS, redisTLS
	case fullNode:
		hearth, redis = hearthFull, redisFull
	case oneNode, nearCache:
	}
	list := []contender{{"hearth", hearth, connectSDK}}
	if w.callers == 1 || w.setting == nearCache {
		flushDelays = []time.Duration{0} // nothing is pipelined, so no delay applies
	}
	for _, delay := range flushDelays {
		list = append(list, contender{fmt.Sprintf("rueidis-%dus", delay.Microseconds()), redis, connectRueidis(0, delay)})
	}
	if w.dataset.valueSize > small.valueSize || w.setting == nearCache {
		list = append(list, contender{"rueidis-4conns", redis, connectRueidis(2, 0)})
	}
	switch w.setting {
	case threeNodes:
		list = append(list, contender{"hearth-1copy", hearthOneCopy, connectSDK})
		if w.writes > 0 {
			list = append(list, contender{"redis-wait", redis, connectWaiting})
		}
	case oneNode:
		list = append(list, contender{"go-redis", redis, connectGoRedis})
		if w.batch > 0 {
			break
		}
		list = append(list, contender{"unary", hearth, connectUnary}, contender{"memcached", memcachedNode, connectMemcached})
		if w.writes == 0 {
			list = append(list, contender{"groupcache", groupcacheNode, connectGroupcache})
		}
	case nearCache, overTLS, fullNode:
	}
	return list
}
