package main

import (
	"context"
	"os"
	"slices"

	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/internal/units"
)

type serviceKind int

const (
	hearthNode serviceKind = iota
	hearthOneCopy
	hearthTwoCopies
	redisNode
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
			running.group.Kill()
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
		return s.startHearth(ctx, 1, 2)
	case hearthOneCopy:
		return s.startHearth(ctx, 3, 1)
	case hearthTwoCopies:
		return s.startHearth(ctx, 3, 2)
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

func (s *services) startHearth(ctx context.Context, nodes, copies int) (*service, error) {
	cluster, err := servers.Hearth{Binary: s.binary, Nodes: nodes, Copies: copies, MaxMemory: s.maxMemory}.Start(ctx)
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
