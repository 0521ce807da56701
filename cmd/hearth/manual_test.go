package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/hearthcache/hearth/cmd/hearth/internal/config"
)

func TestTheManualHasEveryCommandAndFlag(t *testing.T) {
	manual, err := os.ReadFile("../../docs/cli.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, setting := range config.Flags() { // These have a page of their own.
		manual = append(manual, " --"+setting.Name+" "...)
	}
	for _, cmd := range newRoot(nil).Commands() {
		if !strings.Contains(string(manual), "hearth "+cmd.Name()) {
			t.Errorf("the manual lacks %s", cmd.CommandPath())
		}
		if cmd.Example == "" && cmd.Name() != "help" {
			t.Errorf("the help of %s has no example", cmd.CommandPath())
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if !regexp.MustCompile("--" + flag.Name + "[` \n]").Match(manual) {
				t.Errorf("the manual lacks %s --%s", cmd.CommandPath(), flag.Name)
			}
		})
	}
}
