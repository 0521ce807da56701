package main

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strconv"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/internal/units"
)

// fullMemory holds well under the keys of the overflowing dataset.
const fullMemory = 128 * units.MiB

type serviceKind int

const (
	hearthNode serviceKind = iota
	hearthOneCopy
	hearthTwoCopies
	hearthTLS
	hearthFull
	redisNode
	redisTLS
	redisFull
	redisCluster
	memcachedNode
	groupcacheNode
)

// service is running servers.
type service struct {
	group servers.Group
	// nodes is empty unless they are Hearth's.
	nodes        []*servers.Node
	stored, warm map[dataset]bool
	// certificate is nil unless they take TLS.
	certificate *servers.Certificate
}

// services starts servers when a workload needs them, and stops the others.
type services struct {
	binary    string
	maxMemory int64
	running   map[serviceKind]*service
}

func (s *services) keepOnly(needed []contender) {
	for kind, running := range s.running {
		if !slices.ContainsFunc(needed, func(c contender) bool { return c.service == kind }) {
			if running.group.Kill(); running.certificate != nil {
				running.certificate.Remove()
			}
			delete(s.running, kind)
		}
	}
}

func (s *services) get(ctx context.Context, kind serviceKind) (*service, error) {
	if running := s.running[kind]; running != nil {
		return running, nil
	}
	started, err := s.start(ctx, kind)
	if err != nil {
		return nil, err
	}
	started.stored, started.warm = map[dataset]bool{}, map[dataset]bool{}
	s.running[kind] = started
	return started, nil
}

func (s *services) start(ctx context.Context, kind serviceKind) (*service, error) {
	single := func(p *servers.Process, err error) (*service, error) { return &service{group: servers.Group{p}}, err }
	switch kind {
	case hearthNode:
		return s.startHearth(ctx, servers.Hearth{Nodes: 1, Copies: 2})
	case hearthOneCopy:
		return s.startHearth(ctx, servers.Hearth{Nodes: 3, Copies: 1})
	case hearthTwoCopies:
		return s.startHearth(ctx, servers.Hearth{Nodes: 3, Copies: 2})
	case hearthFull:
		return s.startHearth(ctx, servers.Hearth{Nodes: 1, Copies: 2, MaxMemory: fullMemory})
	case redisFull:
		return single(servers.Redis(ctx, "--maxmemory", strconv.Itoa(fullMemory), "--maxmemory-policy", "allkeys-lru"))
	case hearthTLS:
		return withTLS(func(c *servers.Certificate) (*service, error) {
			return s.startHearth(ctx, servers.Hearth{Nodes: 1, Copies: 2, TLS: c})
		})
	case redisTLS:
		return withTLS(func(c *servers.Certificate) (*service, error) { return single(servers.RedisTLS(ctx, c)) })
	case redisNode:
		return single(servers.Redis(ctx))
	case redisCluster:
		group, err := servers.RedisCluster(ctx, 3)
		return &service{group: group}, err
	case memcachedNode:
		return single(servers.Memcached(ctx, s.maxMemory/units.MiB))
	default:
		return single(startGroupcache(ctx))
	}
}

func withTLS(start func(*servers.Certificate) (*service, error)) (*service, error) {
	certificate, err := servers.NewCertificate()
	if err != nil {
		return nil, err
	}
	started, err := start(certificate)
	if err != nil {
		certificate.Remove()
		return nil, err
	}
	started.certificate = certificate
	return started, nil
}

func (s *services) startHearth(ctx context.Context, config servers.Hearth) (*service, error) {
	config.Binary, config.MaxMemory = s.binary, cmp.Or(config.MaxMemory, s.maxMemory)
	cluster, err := config.Start(ctx)
	if err != nil {
		return nil, err
	}
	return &service{group: cluster.Group(), nodes: cluster.Nodes}, nil
}

func startGroupcache(ctx context.Context) (*servers.Process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	addrs, err := servers.FreeAddrs(1)
	if err != nil {
		return nil, err
	}
	return servers.Start(ctx, addrs[0], []string{groupcacheVariable + "=" + addrs[0]}, self)
}
