package membership

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/wake"
)

const (
	firstAttemptTimeout = 2 * time.Second
	// duplicateTimeout is more than the detector needs to drop a silent duplicate.
	duplicateTimeout      = 15 * time.Second
	duplicatePollInterval = 20 * time.Millisecond
	beaconBacklog         = 16
)

// Start binds the gossip port and tries all seeds at once. It returns when
// another node has answered, or none will within two seconds, and keeps trying
// in the background: an unreachable seed is a warning, not an error. So is one
// that refuses this node, which [Gossip.Refusal] reports.
//
// If the cluster knows this name at another address, Start waits until that
// node is found dead, which takes some seconds, or answers, which is
// [ErrNameTaken]. The context bounds Start, not the life of the Gossip.
func Start(ctx context.Context, config Config) (*Gossip, error) {
	g, err := create(ctx, config)
	if err != nil {
		return nil, err
	}
	g.loops.Go(g.heal)
	g.trySeeds(ctx)
	if err := g.outlastDuplicates(ctx); err != nil {
		g.Leave(context.WithoutCancel(ctx))
		g.Close()
		return nil, err
	}
	return g, nil
}

func create(ctx context.Context, config Config) (_ *Gossip, err error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	g := &Gossip{
		env: netenv.From(ctx), cluster: config.Cluster, keyring: new(memberlist.Keyring),
		met: make(chan struct{}, 1), failed: make(chan error, 1), left: make(chan struct{}),
	}
	if g.seeds, err = parseSeeds(config.Seeds); err != nil {
		return nil, err
	}
	if err := installKeys(g.keyring, config.Keys); err != nil {
		return nil, err
	}
	g.log = newLimitedLog(config)
	carrier, err := listen(ctx, g.env.Network, config, g.log)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = carrier.Shutdown()
		}
	}()
	ip, err := advertisedIP(ctx, g.env.Network, config.Advertise, carrier.bound.Addr(), g.seeds)
	if err != nil {
		return nil, err
	}
	if ip.Zone() != "" { // memberlist's addresses have no room for one.
		return nil, fmt.Errorf("gossip cannot use the link-local address %s: give another with --gossip or --advertise", ip)
	}
	g.transport, g.ip, carrier.advertised = carrier, ip, netip.AddrPortFrom(ip, carrier.bound.Port())
	self := describe(config, carrier.advertised)
	if excess := len(encode(self.fields())) - memberlist.MetaMaxSize; excess > 0 {
		return nil, fmt.Errorf("the node's name (--name), zone and addresses are %d bytes too long for gossip", excess)
	}
	g.view, g.name, g.beacons = newView(self), newNameGuard(self.Member), make(chan beacon, beaconBacklog)
	carrier.muted = g.view.muted

	calls := &delegate{view: g.view, name: g.name, log: g.log, beacons: g.beacons, incompatible: &g.incompatible}
	c := detectorConfig()
	c.Name, c.Label, c.Keyring, c.Transport = self.id(), label(config.Cluster, carrier.encrypted), g.keyring, carrier
	c.Delegate, c.Events, c.Alive, c.Logger = calls, calls, calls, log.New(g.log, "", 0)
	if g.list, err = memberlist.Create(c); err != nil {
		return nil, fmt.Errorf("cannot start gossip: %w", err)
	}
	carrier.serve()
	g.ctx, g.cancel = context.WithCancel(context.WithoutCancel(ctx))
	return g, nil
}

func describe(config Config, gossip netip.AddrPort) meta {
	return meta{
		Member: Member{
			Name:       config.Name,
			Boot:       config.Boot,
			GossipAddr: gossip.String(),
			PeerAddr:   published(config.PeerAddr, gossip.Addr()),
			ClientAddr: published(config.ClientAddr, gossip.Addr()),
			AdminAddr:  published(config.AdminAddr, gossip.Addr()),
			Traits:     config.Traits,
		},
		minProtocol: config.MinProtocol,
		maxProtocol: config.MaxProtocol,
	}
}

// trySeeds starts the seeds' loops and waits for the outcome of a first attempt.
func (g *Gossip) trySeeds(ctx context.Context) {
	tried := make(chan struct{}, len(g.seeds))
	for _, s := range g.seeds {
		g.loops.Go(func() { g.followSeed(s, sync.OnceFunc(func() { tried <- struct{}{} })) })
	}
	ctx, cancel := context.WithTimeout(ctx, firstAttemptTimeout)
	defer cancel()
	for range g.seeds {
		select {
		case <-tried:
		case <-g.met:
			return
		case <-ctx.Done():
			return
		}
	}
}

// outlastDuplicates waits while the healing loop contacts the nodes with this name.
// One that can be neither reached nor dropped is left to that loop.
func (g *Gossip) outlastDuplicates(ctx context.Context) error {
	for began := time.Now(); len(g.view.duplicates()) > 0 && time.Since(began) < duplicateTimeout; {
		if g.name.failure() != nil || !wake.After(ctx, duplicatePollInterval) {
			break
		}
		g.env.Pause()
	}
	if err := g.name.failure(); err != nil {
		return err
	}
	return ctx.Err()
}
