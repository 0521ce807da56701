package processes

import (
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/transport"
)

// namespaceVariable tells the test that it has its own network to configure.
const namespaceVariable = "PROCESSES_TEST_IN_NAMESPACE"

// Go never uses a proxy for a loopback address, so on 127.0.0.1 this could not
// fail. The test runs itself again in a network namespace of its own, where it
// may give the nodes any address.
func TestClusterTrafficIgnoresProxyVariables(t *testing.T) {
	if os.Getenv(namespaceVariable) == "" {
		t.Parallel()
		rerunInNamespace(t)
		return
	}
	const host = "192.0.2.1"
	if err := bringUp(host); err != nil {
		t.Fatal(err)
	}
	var proxied atomic.Int64
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		proxied.Add(1)
		w.WriteHeader(http.StatusBadGateway)
	}))
	defer proxy.Close()
	for _, name := range []string{"HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"} {
		t.Setenv(name, proxy.URL)
	}
	t.Setenv("NO_PROXY", "")
	t.Setenv("no_proxy", "")
	defer func() { t.Logf("the proxy got %d requests", proxied.Load()) }()

	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Host: host, Config: "insecure: [listen, admin, gossip, peer]\n" + origin.config()})
	newLedger(t, cluster, 200).audit(origin)
	n := cluster.Nodes[0]
	for _, args := range [][]string{{"get", "users", "1", "--addr", n.Client}, {"status", "--addr", n.Admin}} {
		if code := testprocess.Run(t, "hearth "+args[0], exec.Command(binary.Path(t), args...)).Wait(); code != 0 {
			t.Errorf("hearth %s exited with %d", args[0], code)
		}
	}
	if proxied.Load() != 0 {
		t.Fatal("the cluster used the proxy")
	}

	conn, err := grpc.NewClient(n.Client, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_, _ = transport.NewCacheClient(conn).Get(patient(t), &transport.GetRequest{Cache: "users"})
	if proxied.Load() == 0 {
		t.Error("gRPC on its defaults ignores the proxy too, so this test shows nothing")
	}
}

func rerunInNamespace(t *testing.T) {
	t.Helper()
	cmd := self(t, builtVariable, binary.Path(t), "-test.v", "-test.run=^"+t.Name()+"$", "-test.timeout=3m")
	cmd.Env = append(cmd.Env, namespaceVariable+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	output, err := cmd.CombinedOutput()
	if _, ran := errors.AsType[*exec.ExitError](err); err != nil && !ran && os.Getenv("HEARTH_CI") == "" {
		t.Skipf("cannot make a network namespace: %v", err)
	}
	if err != nil {
		t.Fatalf("in the namespace: %v\n%s", err, output)
	}
}

// bringUp turns on the namespace's one interface, and adds host to its addresses.
func bringUp(host string) error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	flags, _ := unix.NewIfreq("lo")
	flags.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK)
	alias, _ := unix.NewIfreq("lo:1")
	return errors.Join(
		alias.SetInet4Addr(net.ParseIP(host).To4()),
		unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, flags),
		unix.IoctlIfreq(socket, unix.SIOCSIFADDR, alias),
	)
}
