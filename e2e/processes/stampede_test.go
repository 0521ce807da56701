//go:build unix

package processes

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// callersVariable holds a callersJob, and turns this program into a client process.
	callersVariable = "PROCESSES_TEST_CALLERS"
	pidHeader       = "Loader-Pid"
	missedKey       = "popular"
	stampedeSize    = 1000
)

func TestCallersInThreeProcessesCauseOneLoad(t *testing.T) {
	t.Parallel()
	for name, op := range map[string]wire.Op{"configured origin": wire.OpGet, "GetOrLoad": wire.OpAcquire} {
		t.Run(name, func(t *testing.T) {
			s := startStampede(t, op)
			close(s.release)
			expectSuccess(t, s.clients)
			s.origin.expectRequests(t, 1)
		})
	}
}

func TestThePermitOfAKilledLoaderPassesOn(t *testing.T) {
	t.Parallel()
	// A permit lapses after two silent seconds. Waiting out load_timeout would take a minute.
	const passesWithin = 4 * time.Second
	s := startStampede(t, wire.OpAcquire)
	pid := s.nextLoader(t)
	i := slices.IndexFunc(s.clients, func(p *testprocess.Process) bool { return strconv.Itoa(p.Pid()) == pid })
	s.clients[i].Kill()
	killed := time.Now()

	s.nextLoader(t)
	passed := time.Since(killed)
	close(s.release)
	expectSuccess(t, slices.Delete(s.clients, i, i+1))
	t.Logf("the permit passed on after %.2f s, and all callers were done after %.2f s", passed.Seconds(), time.Since(killed).Seconds())
	if passed > passesWithin {
		t.Errorf("the permit passed on after %v, want at most %v", passed, passesWithin)
	}
	s.origin.expectRequests(t, 2)
}

// stampede is callers in three processes, who all wait for one key.
type stampede struct {
	origin  *origin
	clients []*testprocess.Process
	// loaders gets the pidHeader of each load, and closing release lets the origin answer.
	loaders chan string
	release chan struct{}
}

// startStampede returns when the cluster has every caller's request, of kind op.
func startStampede(t *testing.T, op wire.Op) *stampede {
	t.Helper()
	s := &stampede{loaders: make(chan string, stampedeSize), release: make(chan struct{})}
	s.origin = startOrigin(t, func(r *http.Request) {
		s.loaders <- r.Header.Get(pidHeader)
		select {
		case <-s.release:
		case <-r.Context().Done():
		}
	})
	job, config := callersJob{}, s.origin.config()
	if op == wire.OpAcquire {
		job.Origin, config = s.origin.url, "caches: {users: {load_timeout: 1m}}"
	}
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: config})
	for i, n := range cluster.Nodes {
		job.Seed, job.Callers = n.Client, (stampedeSize+i)/len(cluster.Nodes)
		encoded, _ := json.Marshal(job)
		s.clients = append(s.clients, testprocess.Run(t, "the client of "+n.Name, self(t, callersVariable, string(encoded))))
	}
	testprocess.Await(t, "all callers to ask", func() error {
		if asked := total(t, cluster.Nodes, func(n report.Node) uint64 { return n.Requests[op.String()] }); asked < stampedeSize {
			return fmt.Errorf("%d have", asked)
		}
		return nil
	})
	return s
}

func (s *stampede) nextLoader(t *testing.T) (pid string) {
	t.Helper()
	select {
	case pid = <-s.loaders:
	case <-patient(t).Done():
		t.Fatal("nobody loads the key")
	}
	return pid
}

func expectSuccess(t *testing.T, clients []*testprocess.Process) {
	t.Helper()
	for _, p := range clients {
		if code := p.Wait(); code != 0 {
			t.Errorf("a client process exited with %d", code)
		}
	}
}

// callersJob is the work of one client process. With an Origin it uses GetOrLoad.
type callersJob struct {
	Seed, Origin string
	Callers      int
}

// runCallers returns an exit code, which is 0 if every caller got the value.
func runCallers(encoded string) int {
	var job callersJob
	err := json.Unmarshal([]byte(encoded), &job)
	if err == nil {
		err = job.run()
	}
	if err != nil {
		fmt.Println(err)
		return 1
	}
	return 0
}

func (job callersJob) run() error {
	ctx, cancel := context.WithTimeout(context.Background(), testprocess.Patience)
	defer cancel()
	connected, err := client.New(ctx, client.Config{Addrs: []string{job.Seed}})
	if err != nil {
		return err
	}
	defer connected.Close()
	users := connected.Cache("users")
	get := users.Get
	if job.Origin != "" {
		get = func(ctx context.Context, key string) ([]byte, error) { return users.GetOrLoad(ctx, key, job.load) }
	}
	var callers errgroup.Group
	for range job.Callers {
		callers.Go(func() error {
			value, err := get(ctx, missedKey)
			return compare(missedKey, value, err, originValue(missedKey))
		})
	}
	return callers.Wait()
}

func (job callersJob) load(ctx context.Context) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, job.Origin+"/"+missedKey, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set(pidHeader, strconv.Itoa(os.Getpid()))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(response.Body)
}
