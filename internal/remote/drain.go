package remote

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/hearthcache/hearth/internal/report"
)

const pollEvery = 100 * time.Millisecond

// ErrLastNode means that a drain was not started, since it would lose every entry.
var ErrLastNode = errors.New("no other node can take its entries")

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
	if err := a.call(ctx, http.MethodPost, "/v1/drain", nil); err != nil {
		return Progress{}, err
	}
	progress := Progress{first.Name, first.Held + first.Backups, first.Held + first.Backups}
	show(progress)
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	// One broken connection may be an accident, so it takes two in a row.
	for silences := 0; silences < 2; {
		select {
		case <-ctx.Done():
			return progress, fmt.Errorf("%s goes on draining: %w", first.Name, ctx.Err())
		case <-ticker.C:
		}
		now, _, err := a.self(ctx)
		switch {
		case errors.Is(err, errNoAnswer):
			silences++
			continue
		case err != nil:
			return progress, fmt.Errorf("%s goes on draining: %w", first.Name, err)
		case now.Boot != 0 && now.Boot != first.Boot:
			return progress, nil // Its supervisor has started it again.
		case now.Held+now.Backups != progress.Left:
			progress.Left = now.Held + now.Backups
			progress.Total = max(progress.Total, progress.Left)
			show(progress)
		}
		silences = 0
	}
	return progress, nil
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
