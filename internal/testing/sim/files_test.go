package sim

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node"
)

// withFiles runs a story on nodes that have a data_dir, without backups and with them.
func withFiles(t *testing.T, tell func(*cluster)) {
	t.Helper()
	withCopies(t, func(c *cluster) {
		c.keepFiles()
		tell(c)
	})
}

func (c *cluster) stopAtOnce(nodes ...*process) {
	var drains []func()
	for _, p := range nodes {
		drains = append(drains, c.drain(p))
	}
	for _, wait := range drains {
		wait()
	}
}

// stopInTurn leaves every entry in the file of the last node.
func (c *cluster) stopInTurn(nodes ...*process) {
	for _, p := range nodes {
		c.drain(p)()
	}
}

func (c *cluster) startAgain(nodes ...*process) (started []*process) {
	for _, p := range nodes {
		started = append(started, c.start(p.name, p.host))
	}
	return started
}

// expectNever fails if any of keys has the label, from now until the cluster has settled.
func (c *cluster) expectNever(target *cache.Cache, keys []string, label string) {
	c.t.Helper()
	for settled := false; !settled; time.Sleep(ms / 4) {
		settled = !slices.ContainsFunc(c.live, func(p *process) bool { return !p.Status().Settled || len(p.Status().Members) != len(c.live) })
		results, err := target.GetMany(c.ctx(), keys)
		c.must(err)
		for _, result := range results {
			if strings.HasPrefix(string(result.Value), label) {
				c.t.Fatalf("at %v, a file has brought back %q", c.now(), result.Value)
			}
		}
	}
}

func (c *cluster) expectLogged(text string) {
	c.t.Helper()
	if len(c.journal.timesOf(text)) == 0 {
		c.t.Errorf("no node has logged %q", text)
	}
}

func TestRestartOfAWholeClusterLoadsNothingAgain(t *testing.T) {
	stops := map[string]func(*cluster, ...*process){"at once": (*cluster).stopAtOnce, "in turn": (*cluster).stopInTurn}
	for name, stop := range stops {
		for _, size := range []int{1, 3} {
			t.Run(fmt.Sprint(size, " nodes ", name), func(t *testing.T) {
				withFiles(t, func(c *cluster) {
					loads, keys := c.countLoads(), someKeys("k", 300)
					nodes := c.form(size)
					c.expect(nodes[0].Cache(defaultCache), keys, "loaded")
					stop(c, nodes...)
					// The first to return is asked at once, and the last takes its time.
					first := c.startAgain(nodes[0])[0]
					c.background.Go(func() { _, _ = first.Cache(defaultCache).GetMany(c.t.Context(), keys) })
					for _, p := range nodes[1:] {
						time.Sleep(4 * time.Second)
						if why := strings.Join(first.Status().Unsettled, ""); !strings.Contains(why, p.name) || !strings.Contains(why, "saved entries") {
							c.t.Errorf("before %s is back, the status says %q", p.name, why)
						}
						c.startAgain(p)
					}
					c.settle()
					c.expect(first.Cache(defaultCache), keys, "loaded")
					if got := loads.Load(); got != int64(len(keys)) {
						c.t.Errorf("%d loads of %d keys", got, len(keys))
					}
				})
			})
		}
	}
}

func TestLifetimesRunWhileAFileLiesOnDisk(t *testing.T) {
	withFiles(t, func(c *cluster) {
		nodes := c.form(2)
		target, short, idle, long := nodes[0].Cache(defaultCache), someKeys("s", 50), someKeys("i", 50), someKeys("l", 50)
		c.fill(target, short, "v", cache.WithTTL(time.Minute))
		c.fill(target, idle, "v", cache.WithIdle(time.Minute))
		c.fill(target, long, "v", cache.WithTTL(time.Hour))
		stored := c.now()
		c.stopAtOnce(nodes...)
		c.sleepUntil(stored + time.Hour - 10*time.Second)
		target = c.startAgain(nodes...)[0].Cache(defaultCache)
		c.settle()
		c.expectAbsent(target, slices.Concat(short, idle))
		c.sleepUntil(stored + time.Hour - time.Second)
		c.expect(target, long, "v")
		c.sleepUntil(stored + time.Hour)
		c.expectAbsent(target, long)
	})
}

func TestClockThatHasGoneBackLengthensNoLife(t *testing.T) {
	withFiles(t, func(c *cluster) {
		p, mortal, eternal := c.form(1)[0], someKeys("m", 50), someKeys("e", 50)
		c.fill(p.Cache(defaultCache), mortal, "v", cache.WithTTL(time.Minute))
		c.fill(p.Cache(defaultCache), eternal, "v")
		c.stopAtOnce(p)
		time.Sleep(2 * time.Minute)
		c.wallOffset = -time.Hour
		target := c.startAgain(p)[0].Cache(defaultCache)
		c.expectAbsent(target, mortal)
		c.expect(target, eternal, "v")
		c.expectLogged("the clock has gone back")
	})
}

func TestNodeThatReturnsLateAddsItsEntriesAndUndoesNothing(t *testing.T) {
	for _, away := range []time.Duration{0, 10 * time.Minute} { // the second outlasts a tombstone
		t.Run(fmt.Sprint(away), func(t *testing.T) {
			withFiles(t, func(c *cluster) {
				c.config.Caches = map[string]node.CacheConfig{"flushed": {}, "untouched": {}}
				nodes := c.form(3)
				sdk := c.client()
				target, changed, deleted, fresh := sdk.Cache(defaultCache), someKeys("c", 100), someKeys("d", 100), someKeys("f", 100)
				c.must(target.Flush(c.ctx())) // The file has forgotten writes to every key.
				for _, name := range []string{defaultCache, "flushed", "untouched"} {
					c.fill(sdk.Cache(name), slices.Concat(changed, deleted), "old")
				}
				c.stopInTurn(nodes...)
				c.startAgain(nodes[:2]...)
				c.settle()
				c.expectLogged("going on without members")
				c.fill(target, slices.Concat(changed, fresh), "new")
				_, err := target.DeleteMany(c.ctx(), deleted)
				c.must(errors.Join(err, sdk.Cache("flushed").Flush(c.ctx())))
				time.Sleep(away)

				c.startAgain(nodes[2])
				c.expectNever(target, slices.Concat(changed, deleted), "old")
				c.expect(target, slices.Concat(changed, fresh), "new")
				c.expectAbsent(sdk.Cache("flushed"), changed)
				c.expect(sdk.Cache("untouched"), slices.Concat(changed, deleted), "old")
			})
		})
	}
}

// The older file has the higher versions, and wins the election.
func TestOlderFileBesideANewerOneServesNothingThatWasReplaced(t *testing.T) {
	withFiles(t, func(c *cluster) {
		older, changed, deleted := c.form(1)[0], someKeys("c", 100), someKeys("d", 100)
		c.fill(older.Cache(defaultCache), slices.Concat(changed, deleted), "old")
		for range 3 {
			older = c.restart(older)
		}
		c.stopAtOnce(older)
		newer := c.form(1)[0]
		c.fill(newer.Cache(defaultCache), changed, "new", cache.WithTTL(time.Minute))
		_, err := newer.Cache(defaultCache).DeleteMany(c.ctx(), deleted)
		c.must(err)
		c.stopAtOnce(newer)
		time.Sleep(time.Hour) // The newer file's values and tombstones expire.
		c.expectNever(c.startAgain(older, newer)[0].Cache(defaultCache), slices.Concat(changed, deleted), "old")
	})
}

func TestOldFileIsNotElectedWhenAHolderCrashesAsItArrives(t *testing.T) {
	testprocess.Long(t)
	for delay := time.Duration(0); delay < 4*ms; delay += ms / 2 {
		story(t, func(c *cluster) {
			c.keepFiles()
			older, keys := c.form(1)[0], someKeys("k", 200)
			c.fill(older.Cache(defaultCache), keys, "old")
			c.stopAtOnce(c.restart(c.restart(older)))
			nodes := c.form(2)
			c.fill(nodes[0].Cache(defaultCache), keys, "new")
			c.startAgain(older)
			time.Sleep(delay)
			c.crash(nodes[1])
			c.expectNever(nodes[0].Cache(defaultCache), keys, "old")
			c.expect(nodes[0].Cache(defaultCache), keys, "new")
		})
	}
}

func TestBackupThatStoppedFirstDoesNotPassForTheWholeHistory(t *testing.T) {
	story(t, func(c *cluster) {
		c.keepFiles()
		stays, keys := c.form(1)[0], someKeys("k", 200)
		c.config.DrainTimeout = time.Nanosecond
		hasty := c.join()
		c.settle()
		c.fill(stays.Cache(defaultCache), keys, "old")
		c.remove(hasty)
		if err := hasty.Close(); !errors.Is(err, node.ErrDrainIncomplete) {
			c.t.Fatalf("got %v", err)
		}
		c.fill(stays.Cache(defaultCache), keys, "new")
		c.stopAtOnce(stays)

		c.waitReady(c.startAgain(hasty)[0])
		c.startAgain(stays)
		c.settle()
		c.expect(c.live[0].Cache(defaultCache), keys, "new")
	})
}

func TestMajorityServesNoFileThatALaterMajorityOverwrote(t *testing.T) {
	story(t, func(c *cluster) {
		c.keepFiles()
		c.config.Copies, c.config.MinMembers = 3, 2
		nodes, keys := c.form(3), someKeys("k", 200)
		c.fill(nodes[0].Cache(defaultCache), keys, "old")
		c.stopAtOnce(nodes...)
		later := c.startAgain(nodes[1:]...)
		c.settle()
		c.fill(later[0].Cache(defaultCache), keys, "new")
		c.stopInTurn(later...)

		target := c.startAgain(nodes[:2]...)[0].Cache(defaultCache)
		c.settle()
		c.expectAbsent(target, keys)
		c.startAgain(nodes[2])
		c.expectNever(target, keys, "old")
	})
}

func TestNodeThatNeverReturnsCostsNothingThatHadABackup(t *testing.T) {
	story(t, func(c *cluster) {
		c.keepFiles()
		nodes, keys := c.form(3), someKeys("k", 200)
		c.fill(nodes[0].Cache(defaultCache), keys, "v")
		c.stopAtOnce(nodes...)
		back := c.now()
		c.expect(c.startAgain(nodes[:2]...)[0].Cache(defaultCache), keys, "v")
		if waited := c.now() - back; waited > returnWait+time.Second {
			c.t.Errorf("the others waited for %v", waited)
		}
	})
}

func TestFileIsUsedOnceAndACrashSavesNothing(t *testing.T) {
	withFiles(t, func(c *cluster) {
		p, keys := c.form(1)[0], someKeys("k", 50)
		c.fill(p.Cache(defaultCache), keys, "v")
		c.stopAtOnce(p)
		c.crash(c.startAgain(p)[0])
		if _, err := os.Stat(c.fileOf(p.name)); !errors.Is(err, fs.ErrNotExist) {
			c.t.Errorf("there is a file after the crash: %v", err)
		}
		c.expectAbsent(c.startAgain(p)[0].Cache(defaultCache), keys)
	})
}

func TestCacheThatIsRemovedOverARestartDoesNotReturnWithItsName(t *testing.T) {
	withFiles(t, func(c *cluster) {
		declared := map[string]node.CacheConfig{"removed": {}}
		c.config.Caches = declared
		nodes, keys := c.form(2), someKeys("k", 50)
		c.fill(nodes[0].Cache("removed"), keys, "v")
		c.fill(nodes[0].Cache(defaultCache), keys, "v")
		for _, c.config.Caches = range []map[string]node.CacheConfig{nil, declared} {
			c.stopAtOnce(nodes...)
			nodes = c.startAgain(nodes...)
			c.settle()
		}
		c.expectAbsent(nodes[0].Cache("removed"), keys)
		c.expect(nodes[0].Cache(defaultCache), keys, "v")
	})
}

func TestFileThatCannotBeUsedIsLoggedAndGivesNoWrongValue(t *testing.T) {
	for cause, harm := range map[string]func(*cluster, []byte) []byte{
		"it is cut short":             func(_ *cluster, file []byte) []byte { return file[:len(file)/2] },
		"it is damaged":               func(_ *cluster, file []byte) []byte { file[len(file)/2]++; return file },
		"it is from a newer release":  func(_ *cluster, file []byte) []byte { file[len("HEARTHSV")]++; return file },
		"it is not a file of saved":   func(*cluster, []byte) []byte { return []byte("some other file") },
		`it is from cluster \"hearth`: func(c *cluster, file []byte) []byte { c.config.Cluster = "other"; return file },
	} {
		t.Run(cause, func(t *testing.T) {
			story(t, func(c *cluster) {
				c.keepFiles()
				p, keys, label := c.form(1)[0], someKeys("k", 2000), strings.Repeat("v", 200)
				c.fill(p.Cache(defaultCache), keys, label)
				c.stopAtOnce(p)
				file, err := os.ReadFile(c.fileOf(p.name))
				c.must(errors.Join(err, os.WriteFile(c.fileOf(p.name), harm(c, file), 0o600)))

				results, err := c.startAgain(p)[0].Cache(defaultCache).GetMany(c.ctx(), keys)
				c.must(err)
				c.expectLogged(cause)
				kept, back := map[int]bool{}, 0
				for _, result := range results {
					partition, found := wire.PartitionOf(wire.Hash(result.Key), c.partitions), result.Err == nil
					if others, seen := kept[partition]; seen && others != found || found && string(result.Value) != label+" "+result.Key {
						c.t.Fatalf("%s gives %q, %v, unlike the rest of its partition", result.Key, result.Value, result.Err)
					}
					if kept[partition] = found; found {
						back++
					}
				}
				if partly := cause == "it is cut short" || cause == "it is damaged"; partly != (back > 0) || back > len(keys)*6/10 {
					c.t.Errorf("%d of %d entries are back", back, len(keys))
				}
			})
		})
	}
}
