//go:build unix

package main

import (
	"os"
	"regexp"
	"strings"
)

// snippets returns the shell blocks of a page, from one heading to the next.
func (s *session) snippets(page, heading string) string {
	text, err := os.ReadFile("../../" + page)
	s.Check(err)
	_, section, _ := strings.Cut(string(text), "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	var script strings.Builder
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, -1) {
		script.WriteString(block[1])
	}
	if script.Len() == 0 {
		s.Fatalf("%s has no commands under %q", page, heading)
	}
	return script.String()
}

// readme NAME does what the README opens with, and calls its cluster NAME. It
// sets $NAME_client, $NAME_admin and $NAME_redis, which is a port.
func (s *session) readme(args []string) {
	name := args[0]
	var rest strings.Builder
	for line := range strings.Lines(s.snippets("README.md", "Hearth")) {
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimSpace(line)
		if words, ok := strings.CutPrefix(line, "go run ./cmd/hearth "); ok {
			s.start(append([]string{name}, strings.Fields(words)...))
			s.await([]string{name, `node-1 +(\S+) +http://(\S+)/ +\S+:(\d+)(?s:.*)Ctrl-C stops everything`, name + "_client", name + "_admin", name + "_redis"})
		} else if line != "go test ./..." { // which is running
			rest.WriteString(line + "\n")
		}
	}
	s.shellOn(name, rest.String())
}

// follow NAME PAGE HEADING runs the commands under a heading against a cluster.
func (s *session) follow(args []string) { s.shellOn(args[0], s.snippets(args[1], args[2])) }

// shellOn runs a script that expects the default addresses at those of a cluster.
func (s *session) shellOn(name, script string) {
	client, admin := s.Getenv(name+"_client"), s.Getenv(name+"_admin")
	if client == "" {
		s.Fatalf("there is no cluster %s", name)
	}
	s.shell("export HEARTH_ADDR=" + client + " HEARTH_ADMIN=" + admin + "\n" +
		strings.NewReplacer(defaultClientAddr, client, defaultAdminAddr, admin, "-p 7404", "-p "+s.Getenv(name+"_redis")).Replace(script))
}
