//go:build unix

package main

import (
	"bufio"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

func TestANodeDrainsThoughNobodyReadsItsLog(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), "hearth", "serve", "--listen", "off", "--admin", "off", "--gossip", ":0", "--peer", ":0")
	cmd.Env = []string{"GORACE=atexit_sleep_ms=0"}
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	for lines := bufio.NewScanner(log); !strings.Contains(lines.Text(), "msg=serving"); {
		if !lines.Scan() {
			t.Fatalf("the node did not start: %v", cmd.Wait())
		}
	}
	_ = log.Close()
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); err != nil {
		t.Errorf("the node ended with %v, want exit 0", err)
	}
}
