package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/units"
)

const pollEvery = 100 * time.Millisecond

var (
	// ErrLastNode means that a drain was not started, since it would lose every entry.
	ErrLastNode = errors.New("no other node can take its entries")
	// ErrOutOfTime means that a node stopped at its drain_timeout, with partitions left.
	ErrOutOfTime = errors.New("the drain did not finish")
)

// Progress is how far a drain has come, in partitions held or backed up.
type Progress struct {
	Node  string `json:"node"`
	Left  int    `json:"left"`
	Total int    `json:"total"`
}

// Drain has the node hand everything over, and waits until it has stopped,
// calling show at each change. Only force drains the last node. If ctx ends,
// the node goes on draining.
func (a *Admin) Drain(ctx context.Context, force bool, show func(Progress)) (Progress, error) {
	first, others, err := a.self(ctx)
	if err != nil {
		return Progress{}, err
	}
	if others == 0 && !force {
		return Progress{}, fmt.Errorf("not draining %s: %w", first.Name, ErrLastNode)
	}
	allowed, err := a.drainTimeout(ctx)
	if err != nil {
		return Progress{}, err
	}
	began := time.Now()
	if err := a.call(ctx, http.MethodPost, "/v1/drain", nil); err != nil {
		return Progress{}, err
	}
	last, gone, err := a.follow(ctx, first, show)
	switch {
	case err != nil:
		return last, fmt.Errorf("%s goes on draining: %w", first.Name, err)
	case others > 0 && last.Left > 0 && gone.Sub(began) >= allowed:
		// A node that has stopped cannot be asked how its drain ended.
		return last, fmt.Errorf("%w: %s stopped after its drain_timeout of %s, last seen with %d partitions",
			ErrOutOfTime, first.Name, units.FormatDuration(allowed), last.Left)
	}
	return last, nil
}

func (a *Admin) drainTimeout(ctx context.Context) (time.Duration, error) {
	var config struct {
		DrainTimeout string `json:"drain_timeout"`
	}
	if err := a.call(ctx, http.MethodGet, "/v1/config", &config); err != nil {
		return 0, err
	}
	allowed, err := units.ParseDuration(config.DrainTimeout)
	if err != nil {
		return 0, fmt.Errorf("the drain_timeout of %s %w", a.addr, err)
	}
	return allowed, nil
}

// follow polls a draining node, and returns when it was first found gone.
func (a *Admin) follow(ctx context.Context, first report.Member, show func(Progress)) (_ Progress, gone time.Time, _ error) {
	progress := Progress{first.Name, first.Held + first.Backups, first.Held + first.Backups}
	show(progress)
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return progress, gone, ctx.Err()
		case <-ticker.C:
		}
		now, _, err := a.self(ctx)
		switch silent := errors.Is(err, errNoAnswer); {
		case silent && gone.IsZero():
			gone = time.Now() // One broken connection may be an accident, so it takes two in a row.
			continue
		case silent:
			return progress, gone, nil
		case err != nil:
			return progress, gone, err
		case now.Boot != 0 && now.Boot != first.Boot: // Its supervisor has started it again.
			return progress, cmp.Or(gone, time.Now()), nil
		case now.Held+now.Backups != progress.Left:
			progress.Left = now.Held + now.Backups
			progress.Total = max(progress.Total, progress.Left)
			show(progress)
		}
		gone = time.Time{}
	}
}

// self returns the member that answers, which is empty but for its name once it
// has left, and counts the others that can take its partitions.
func (a *Admin) self(ctx context.Context) (self report.Member, others int, err error) {
	var cluster report.Cluster
	err = a.call(ctx, http.MethodGet, "/v1/cluster", &cluster)
	self.Name = cluster.Node
	for _, member := range cluster.Members {
		if member.Name == cluster.Node {
			self = member
		} else if member.State == report.Ready || member.State == report.Joining {
			others++
		}
	}
	return self, others, err
}
