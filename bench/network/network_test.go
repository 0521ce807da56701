package main

import (
	"encoding/xml"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/loadgen"
)

func TestMain(m *testing.M) {
	serveGroupcacheIfAsked()
	m.Run()
}

func rowOf(name string, rates ...float64) row {
	r := row{name: name}
	for _, rate := range rates {
		r.rounds = append(r.rounds, round{rate: rate, p50: 1e6 / rate})
	}
	return r
}

func TestTableSetsHearthAgainstTheBestRueidis(t *testing.T) {
	var out strings.Builder
	printTable(&out, []comparison{{workload{name: "get/64"}, []row{
		rowOf("hearth", 900, 100, 300), rowOf("rueidis-0us", 50, 999, 50), rowOf("rueidis-20us", 200, 200, 200), rowOf("go-redis", 40, 60),
	}}}, false)
	table := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"| hearth | 300 | 267% | | 3.33 µs |", "| rueidis-20us | 200 | 0% | 1.50 | 5.00 µs | 0.67 |", "| go-redis | 50 | 40% | 6.00 |"} {
		if !strings.Contains(table, want) || strings.Contains(table, "rueidis-0us") {
			t.Errorf("want %q, and no rueidis-0us, in\n%s", want, &out)
		}
	}
}

// liar answers every read with the same bytes.
type liar struct{}

func (liar) get(string) ([]byte, error)       { return make([]byte, small.valueSize), nil }
func (liar) getMany([]string, [][]byte) error { return nil }
func (liar) setMany([]string, [][]byte) error { return nil }
func (liar) close()                           {}

func TestAWrongValueFailsTheWorkload(t *testing.T) {
	data := small.generate()
	for _, w := range []workload{{}, {batch: 100}} {
		if err := w.newOp(liar{}, data)(1); !errors.Is(err, loadgen.ErrWrongValue) {
			t.Errorf("batch %d: got %v", w.batch, err)
		}
	}
}

func TestEveryContenderRuns(t *testing.T) {
	for _, program := range []string{"redis-server", "memcached"} {
		if _, err := exec.LookPath(program); err != nil {
			if os.Getenv("HEARTH_CI") != "" {
				t.Fatal(err)
			}
			t.Skip(err)
		}
	}
	var out strings.Builder
	file := filepath.Join(t.TempDir(), "plot.svg")
	o := parse([]string{"-workloads", "1MiB", "-rounds", "1", "-warm-up", "50ms", "-duration", "50ms", "-plot", file})
	if err := o.run(t.Context(), &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	svg, err := os.ReadFile(file)
	if err = errors.Join(err, xml.Unmarshal(svg, new(struct{}))); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"hearth", "rueidis", "go-redis", "unary", "memcached", "groupcache"} {
		if !strings.Contains(out.String(), "| "+name) || !strings.Contains(string(svg), ">"+name) {
			t.Errorf("%s is missing from the plot or from\n%s", name, &out)
		}
	}
}
