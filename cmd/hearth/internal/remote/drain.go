package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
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
	first, others, err := a.members(ctx)
	if err != nil {
		return Progress{}, err
	}
	last := !slices.ContainsFunc(others, takesPartitions)
	if last && !force {
		return Progress{}, fmt.Errorf("not draining %s: %w%s", first.Name, ErrLastNode, listStates(others))
	}
	allowed, err := a.drainTimeout(ctx)
	if err != nil {
		return Progress{}, err
	}
	began := time.Now()
	if err := a.call(ctx, http.MethodPost, "/v1/drain", nil); err != nil {
		return Progress{}, err
	}
	seen, gone, err := a.follow(ctx, first, show)
	switch {
	case err != nil:
		return seen, fmt.Errorf("%s goes on draining: %w", first.Name, err)
	case !last && seen.Left > 0 && gone.Sub(began) >= allowed:
		// A node that has stopped cannot be asked how its drain ended.
		return seen, fmt.Errorf("%w: %s stopped after its drain_timeout of %s, last seen with %d partitions",
			ErrOutOfTime, first.Name, units.FormatDuration(allowed), seen.Left)
	}
	return seen, nil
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
		now, _, err := a.members(ctx)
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

// members returns the member that answers, which is empty but for its name once
// it has left, and the others.
func (a *Admin) members(ctx context.Context) (self report.Member, others []report.Member, err error) {
	var cluster report.Cluster
	err = a.call(ctx, http.MethodGet, "/v1/cluster", &cluster)
	self.Name = cluster.Node
	for _, member := range cluster.Members {
		if member.Name == cluster.Node {
			self = member
		} else {
			others = append(others, member)
		}
	}
	return self, others, err
}

func takesPartitions(m report.Member) bool {
	return m.State == report.Ready || m.State == report.Joining
}

// listStates gives text such as " (b is draining, c is set aside)", or none.
func listStates(members []report.Member) string {
	if len(members) == 0 {
		return ""
	}
	states := make([]string, len(members))
	for i, m := range members {
		states[i] = m.Name + " is " + strings.ReplaceAll(string(m.State), "_", " ")
	}
	return " (" + strings.Join(states, ", ") + ")"
}
