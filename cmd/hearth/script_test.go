//go:build unix

package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/hearthcache/hearth/internal/sample"
	"github.com/hearthcache/hearth/internal/testing/testcert"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

const sessionKey = "session"

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"hearth": main}) }

// TestScripts runs testdata/*.txtar against real processes. Besides
// testscript's own commands, a script has those of [session].
func TestScripts(t *testing.T) {
	// Under nohup the scripts' processes would inherit "ignore", and honour it.
	if signal.Ignored(syscall.SIGHUP) {
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		t.Cleanup(func() { signal.Stop(hangups) })
	}
	commands := map[string]func(*testscript.TestScript, bool, []string){}
	for name, run := range map[string]func(*session, []string){
		"fails": (*session).fails, "eventually": (*session).eventually,
		"start": (*session).start, "node": (*session).node, "await": (*session).await,
		"signal": (*session).signal, "exits": (*session).exits, "paste": (*session).paste,
		"readme": (*session).readme, "follow": (*session).follow,
	} {
		commands[name] = func(ts *testscript.TestScript, negated bool, args []string) {
			if negated {
				ts.Fatalf("%s cannot be negated", name)
			}
			s := ts.Value(sessionKey).(*session)
			s.TestScript = ts
			run(s, args)
		}
	}
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: setUp, Cmds: commands})
}

// setUp points the commands at ports of the script's own, on which nothing
// listens, so that none can reach a cluster that runs on this machine.
func setUp(env *testscript.Env) error {
	tb := env.T().(testing.TB)
	env.Values[sessionKey] = &session{tb: tb, processes: map[string]*testprocess.Process{}}

	mux := http.NewServeMux()
	mux.Handle("/", sample.Handler())
	mux.HandleFunc("/broken/", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) })
	mux.HandleFunc("/slow/", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	origin := httptest.NewServer(mux)
	tb.Cleanup(origin.Close)

	dead, certs := testprocess.ReserveAddrs(tb, "127.0.0.1"), testcert.New(tb)
	env.Vars = append(env.Vars, "ORIGIN="+origin.URL, "DEAD="+dead.Client, "HEARTH_ADDR="+dead.Client, "HEARTH_ADMIN="+dead.Admin,
		"CERT="+certs.CertFile, "KEY="+certs.KeyFile,
		"GORACE=atexit_sleep_ms=0") // or else every command takes a second under -race
	return nil
}

// session holds a script's background processes.
type session struct {
	*testscript.TestScript
	tb        testing.TB
	processes map[string]*testprocess.Process
}

// fails CODE ARGS... runs hearth, and expects that exit code.
func (s *session) fails(args []string) {
	err := s.Exec("hearth", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		s.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// eventually PATTERN ARGS... runs hearth until its output matches.
func (s *session) eventually(args []string) {
	testprocess.Await(s.tb, "hearth "+strings.Join(args[1:], " "), func() error {
		err := s.Exec("hearth", args[1:]...)
		if out := s.ReadFile("stdout"); err != nil || !regexp.MustCompile("(?m)"+args[0]).MatchString(out) {
			return fmt.Errorf("no match for %s in: %s%s", args[0], out, s.ReadFile("stderr"))
		}
		return nil
	})
}

// start NAME ARGS... runs hearth in the background.
func (s *session) start(args []string) {
	cmd := exec.Command("hearth", args[1:]...)
	cmd.Dir = s.MkAbs(".")
	for _, name := range []string{"PATH", "GORACE", "GOCOVERDIR", "HEARTH_ADDR", "HEARTH_ADMIN", "HEARTH_CACHES"} {
		cmd.Env = append(cmd.Env, name+"="+s.Getenv(name))
	}
	s.processes[args[0]] = testprocess.Run(s.tb, args[0], cmd)
}

// node NAME FLAGS... starts a node, and sets $NAME_client, $NAME_admin and
// $NAME_gossip. Commands go to the first node of a script.
func (s *session) node(args []string) {
	name, addrs := args[0], testprocess.ReserveAddrs(s.tb, "127.0.0.1")
	if len(s.processes) == 0 {
		s.Setenv("HEARTH_ADDR", addrs.Client)
		s.Setenv("HEARTH_ADMIN", addrs.Admin)
	}
	s.start(append([]string{name, "serve", "--name", name, "--listen", addrs.Client, "--admin", addrs.Admin, "--gossip", ":0", "--peer", ":0"}, args[1:]...))
	s.await([]string{name, `serving.*listen\W+([\d.:]+).*admin\W+([\d.:]+).*gossip\W+([\d.:]+)`, name + "_client", name + "_admin", name + "_gossip"})
}

// await NAME PATTERN [VARIABLE...] waits for a process to print a match, and
// sets the variables to its groups.
func (s *session) await(args []string) {
	p, pattern := s.processes[args[0]], regexp.MustCompile("(?m)"+args[1])
	testprocess.Await(s.tb, args[0]+" to print "+args[1], func() error {
		running := p.Running()
		match := pattern.FindStringSubmatch(p.Log())
		if match == nil && !running {
			s.Fatalf("%s has exited", args[0])
		} else if match == nil {
			return errors.New("no match")
		}
		for i, variable := range args[2:] {
			s.Setenv(variable, match[i+1])
		}
		return nil
	})
}

// signal NAME INT|TERM|HUP
func (s *session) signal(args []string) {
	s.processes[args[0]].Signal(map[string]syscall.Signal{"INT": syscall.SIGINT, "TERM": syscall.SIGTERM, "HUP": syscall.SIGHUP}[args[1]])
}

// exits NAME CODE waits for a process, and makes all that it printed stdout.
func (s *session) exits(args []string) {
	p := s.processes[args[0]]
	if code := p.Wait(); strconv.Itoa(code) != args[1] {
		s.Fatalf("%s exited with %d, want %s", args[0], code, args[1])
	}
	fmt.Fprint(s.Stdout(), p.Log())
}

// paste NAME gives a shell each command that a process has shown after a $.
func (s *session) paste(args []string) {
	var script strings.Builder
	for line := range strings.Lines(s.processes[args[0]].Log()) {
		if command, ok := strings.CutPrefix(line, "  $ "); ok {
			script.WriteString(command)
		}
	}
	s.shell(script.String())
}

func (s *session) shell(script string) {
	for _, tool := range []string{"curl", "redis-cli"} {
		if strings.Contains(script, tool) {
			testprocess.Tool(s.tb, tool)
		}
	}
	s.Check(s.Exec("sh", "-ec", script))
}
