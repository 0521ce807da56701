package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/bench/internal/workload"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

const (
	// hitsSlack is by how many points Hearth may trail the best peer.
	hitsSlack = 1
)

// outcome is how one server did in a replay.
type outcome struct {
	percent float64
	holding
}

func (o *options) runTraces(ctx context.Context) error {
	if o.traces == "" {
		return errors.New("give the folder of the traces with -traces")
	}
	traces, err := workload.ReadTraces(o.traces)
	if err != nil {
		return err
	}
	return o.runHits(ctx, traces)
}

func (o *options) runWriteFirst(ctx context.Context) error {
	return o.runHits(ctx, workload.WriteFirst())
}

func (o *options) hitsContenders(valueSize int) []contender {
	return o.contenders(redisWith("allkeys-lru"), redisWith("allkeys-lfu"), tunedMemcached(only(valueSize)))
}

func (o *options) runHits(ctx context.Context, traces []workload.Trace) error {
	traces = slices.DeleteFunc(traces, func(t workload.Trace) bool { return !o.workloads.MatchString(t.Name) })
	if len(traces) == 0 {
		return errors.New("nothing matches -workloads")
	}
	room, err := o.roomForEntries(ctx)
	if err != nil {
		return err
	}
	ratios, held := [][]string{{"Workload", "Capacity", "Requests", "Value bytes"}}, [][]string{{"Workload", "Capacity"}}
	for _, c := range o.hitsContenders(usualValue) {
		ratios[0], held[0] = append(ratios[0], c.name), append(held[0], c.name)
	}
	if o.peers {
		ratios[0] = append(ratios[0], "Exact LRU", "Hearth − best")
	}
	peers := make([]calibration, len(o.hitsContenders(usualValue))-1)
	for _, t := range traces {
		for _, capacity := range t.Capacities {
			r := newReplay(t.Requests[:min(len(t.Requests), o.length*capacity)], capacity, max(int(room)/capacity-keySize-entryOverhead, 1))
			percents, holdings, err := o.compareHits(ctx, r, peers)
			if err != nil {
				return fmt.Errorf("%s at %d: %w", t.Name, capacity, err)
			}
			label := []string{t.Name, strconv.Itoa(capacity)}
			ratios = append(ratios, slices.Concat(label, []string{strconv.Itoa(len(r.requests)), strconv.Itoa(r.most)}, percents))
			held = append(held, slices.Concat(label, holdings))
			fmt.Fprintln(o.progress, "   ", strings.Join(ratios[len(ratios)-1], " | "))
		}
	}
	fmt.Fprintf(o.out, `Hits in percent of the reads, with a max_memory of %s. Values are sized so that the node holds about the capacity, and each
peer's limit is set so that it has as much resident as the node had. Exact LRU is simulated, with as many entries as the
peer that holds most. The target is to trail the best by at most %d point.

`, units.FormatSize(o.hitsMemory), hitsSlack)
	markdown.Table(o.out, 1, ratios)
	fmt.Fprint(o.out, "Entries at the end of each replay, and peak resident memory.\n\n")
	markdown.Table(o.out, 1, held)
	return nil
}

// roomForEntries asks a node that has been filled, since an empty one has not measured itself yet.
func (o *options) roomForEntries(ctx context.Context) (int64, error) {
	s, err := o.start(ctx, 1, o.hitsMemory, "")
	if err != nil {
		return 0, err
	}
	defer s.close()
	values := only(4 * units.KiB)
	e, filled := newEntries(keyPrefix, 3*values.fitting(o.hitsMemory), values), server{hearthStore{s}, s.Nodes[0].Process, s.close}
	if err := filled.write(ctx, e, 0, e.Len()); err != nil {
		return 0, err
	}
	stats, err := s.Nodes[0].Stats(ctx)
	return stats.CapacityBytes, err
}

// compareHits returns the cells of one row of each table.
func (o *options) compareHits(ctx context.Context, r *replay, peers []calibration) (percents, holdings []string, err error) {
	contenders := o.hitsContenders(r.most)
	outcomes, fitted := make([]outcome, len(contenders)), make([]int64, len(contenders))
	if outcomes[0], err = r.on(ctx, contenders[0], o.hitsMemory); err != nil {
		return nil, nil, err
	}
	// The node ran alone, since its room depends on the processor time that it gets. A peer's does not.
	err = loadgen.Each(ctx, len(contenders)-1, len(contenders), func(i int) error {
		peer := contenders[i+1]
		limit, err := peers[i].limitFor(ctx, peer, outcomes[0].resident, r.sizes)
		if err == nil {
			fitted[i+1] = int64(peers[i].entriesIn(outcomes[0].resident))
			outcomes[i+1], err = r.on(ctx, peer, limit)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", peer.name, err)
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	for _, result := range outcomes {
		percents = append(percents, fmt.Sprintf("%.1f", result.percent))
		holdings = append(holdings, loadgen.FormatCount(float64(result.entries))+" in "+mebibytes(result.resident))
	}
	if !o.peers {
		return percents, holdings, nil
	}
	exact, err := r.hitPercent(ctx, newExactLRU(slices.Max(fitted)))
	best := exact
	for _, result := range outcomes[1:] {
		best = max(best, result.percent)
	}
	lead := outcomes[0].percent - best
	return append(percents, fmt.Sprintf("%.1f", exact), judged(lead, lead >= -hitsSlack)), holdings, err
}

// on plays the requests on a new server.
func (r *replay) on(ctx context.Context, c contender, limit int64) (result outcome, err error) {
	s, err := c.start(ctx, limit)
	if err != nil {
		return result, err
	}
	defer s.close()
	if result.percent, err = r.hitPercent(ctx, s); err != nil {
		return result, errors.Join(err, s.Err())
	}
	result.holding, err = s.holding(ctx)
	return result, err
}
