package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

type instance struct {
	url, gossip string
	stop        func()
}

func start(t *testing.T, name string, join ...string) instance {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	i := instance{url: "http://" + listener.Addr().String(), gossip: testprocess.ReserveAddrs(t, "127.0.0.1").Gossip}
	var running sync.WaitGroup
	running.Go(func() {
		defer listener.Close()
		if err := run(ctx, listener, name, i.gossip, join); err != nil {
			t.Error(err)
		}
	})
	i.stop = func() { cancel(); running.Wait() }
	t.Cleanup(i.stop)
	return i
}

func (i instance) reports(t *testing.T, first, end int) string {
	t.Helper()
	var all strings.Builder
	for n := first; n < end; n++ {
		response, err := http.Get(fmt.Sprint(i.url, "/reports/", n))
		if err != nil {
			t.Fatal(err)
		}
		_, err = io.Copy(&all, response.Body)
		if response.Body.Close(); err != nil || response.StatusCode != http.StatusOK {
			t.Fatalf("%s, %v: %s", response.Status, err, &all)
		}
	}
	return all.String()
}

func TestEachReportIsRenderedOnceAndOutlivesItsInstance(t *testing.T) {
	a := start(t, "a")
	want := a.reports(t, 0, 20)
	b := start(t, "b", a.gossip)
	want += b.reports(t, 20, 60)
	if !strings.Contains(want, "rendered by b") {
		t.Errorf("the instances did not share the work:\n%s", want)
	}
	a.stop()
	if got := b.reports(t, 0, 60); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
