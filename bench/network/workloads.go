package main

import (
	"crypto/tls"
	"fmt"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

// dataset is the keys that a workload picks from, uniformly. Each has 16 bytes.
type dataset struct {
	prefix          string
	keys, valueSize int
}

var (
	small  = dataset{"small:__", 100_000, 128}
	medium = dataset{"medium:_", 10_000, 4 * units.KiB}
	large  = dataset{"large:__", 64, units.MiB}
	// overflowing is for servers of fullMemory, on which most Sets then evict.
	overflowing = dataset{"full:___", 1_500_000, 128}
	datasets    = []dataset{small, medium, large}
)

func (d dataset) generate() *loadgen.Data { return loadgen.NewData(d.prefix, d.keys, d.valueSize) }

// setting is the kind of deployment that a workload runs on.
type setting int

const (
	oneNode setting = iota
	nearCache
	threeNodes
	overTLS
	fullNode
)

type workload struct {
	// name ends in the number of callers, or in the rate.
	name    string
	setting setting
	dataset dataset
	// writes is the percentage of calls that are Sets.
	writes  int
	callers int
	// batch is the keys in a call, and rate the calls in a second; zero means
	// single keys, and as fast as they are answered.
	batch, rate int
	// tls is what a driver connects with, or nil.
	tls *tls.Config
}

func allWorkloads(rates []int) (all []workload) {
	writes := map[string]int{"get": 0, "set": 100, "mixed": 10}
	add := func(verbs, variant string, w workload, callerCounts ...int) {
		for verb := range strings.FieldsSeq(verbs) {
			for _, callers := range callerCounts {
				w.name, w.writes, w.callers = fmt.Sprintf("%s%s/%d", verb, variant, callers), writes[verb], callers
				if w.rate > 0 {
					w.name = fmt.Sprintf("%s%s/%d", verb, variant, w.rate)
				}
				all = append(all, w)
			}
		}
	}
	add("get set mixed", "", workload{dataset: small}, 1, 64, 256)
	add("get set", "-4KiB", workload{dataset: medium}, 64)
	add("get set", "-1MiB", workload{dataset: large}, 4)
	add("get set", "-batch", workload{dataset: small, batch: 100}, 8)
	add("get set", "-tls", workload{dataset: small, setting: overTLS}, 64)
	add("set", "-full", workload{dataset: overflowing, setting: fullNode}, 64)
	for _, rate := range rates {
		add("get", "-paced", workload{dataset: small, rate: rate}, 256)
	}
	add("get", "-near", workload{dataset: small, setting: nearCache}, 64)
	add("get set", "-cluster", workload{dataset: small, setting: threeNodes}, 64, 256)
	return all
}

func (w workload) plan(duration time.Duration) loadgen.Plan {
	plan := loadgen.Plan{Callers: w.callers, Duration: duration, Rate: w.rate, TimeEvery: 1}
	switch {
	case w.setting == nearCache:
		plan.TimeEvery = 128
	case w.callers >= 64:
		plan.TimeEvery = 16
	}
	return plan
}

// newOp returns one caller's operation, which checks every value that it reads.
func (w workload) newOp(d driver, data *loadgen.Data) loadgen.Op {
	if w.batch > 0 {
		return w.newBatchOp(d.(batchDriver), data)
	}
	setter, _ := d.(writeDriver)
	return func(random uint64) error {
		i := data.Pick(random)
		if loadgen.Writes(random, w.writes) {
			return setter.set(data.Key(i), data.Value(i))
		}
		value, err := d.get(data.Key(i))
		if err != nil {
			return err
		}
		return data.Check(i, value)
	}
}

func (w workload) newBatchOp(d batchDriver, data *loadgen.Data) loadgen.Op {
	keys, values := make([]string, w.batch), make([][]byte, w.batch)
	stride := data.Len() / w.batch
	return func(random uint64) error {
		first := data.Pick(random) % stride
		for j := range keys {
			keys[j] = data.Key(first + j*stride)
		}
		if loadgen.Writes(random, w.writes) {
			for j := range values {
				values[j] = data.Value(first + j*stride)
			}
			return d.setMany(keys, values)
		}
		clear(values)
		err := d.getMany(keys, values)
		for j := 0; err == nil && j < len(values); j++ {
			err = data.Check(first+j*stride, values[j])
		}
		return err
	}
}
