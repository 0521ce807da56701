package config

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/textfile"
)

// mistakes are files, and what each must be told. "hush" stands for a secret.
func mistakes() map[string]string {
	const users = "caches:\n  users:\n    "
	return map[string]string{
		"\nmax_memroy: 1GiB":                       `f:2: unknown key "max_memroy"; did you mean "max_memory"?`,
		"maxMemory: 1GiB":                          `did you mean "max_memory"?`,
		"seeds: a":                                 `did you mean "join"?`,
		"colour: red":                              `the keys here are cluster, name,`,
		"ttl: 5m":                                  `it belongs under a cache`,
		"security:\n  secret_file: s":              `f:1: unknown key "security"; its keys go at the top level`,
		users + "copies: 2":                        `f:3: caches.users: unknown key "copies"; it belongs at the top level`,
		users + "tll: 5m":                          `did you mean "ttl"?`,
		users + "ttl: 300":                         `f:3: caches.users.ttl: "300" has no unit; write 300s`,
		users + "ttl:":                             `f:3: caches.users.ttl: has no value`,
		users + "ttl:5m":                           `f:3: caches.users: expected lines of key: value`,
		users + "load_timeout: 0s":                 `must be more than zero`,
		users + "jitter: 0,1":                      `write it like 0.1 or 10%`,
		users + "jitter: 10":                       `f:3: caches.users.jitter: 10 is out of range`,
		users + "ttl: 1m\n    refresh_after: 1h":   `f:4: caches.users.refresh_after: 1h is not below ttl (1m)`,
		users + "origin: http://u:hush@db/":        `f:3: caches.users.origin: the origin URL has no {key}`,
		users + "origin_headers: {A: hush, a: b}":  `"A" is set twice`,
		users + "origin_headers: {Key:hush}":       `"Key:..." has no value`,
		users + "origin_headers: {Key hush}":       `"Key ..." has no value`,
		users + "origin_headers: [hush]":           `f:3: caches.users.origin_headers: expected lines of key: value`,
		"caches:\n  users:\n  ttl: 5m":             `f:3: caches.ttl: expected lines of key: value`,
		"caches:\n  my users: {}":                  `f:2: caches: cache name "my users"`,
		"caches:\n\tusers: {}":                     `f:2: this line is indented with a tab`,
		"caches: {a: {origin: http://db/{key}}}":   `a URL with {key} needs quotes`,
		"name:\u00a0a\ncopies: 2":                  `f:1: the colon is followed by a no-break`,
		"```yaml\ncopies: 2\n```":                  `f:1: this line is a Markdown code fence`,
		"copies: 0":                                `f:1: copies: "0" must be more than zero`,
		"copies: 9":                                `f:1: copies: 9 is out of range`,
		"copies: 2.5":                              `is not a count`,
		"max_streams: 010":                         `is not a count`,
		"max_streams: 1,000":                       `is not a count`,
		"max_memory: 512":                          `512B is too little`,
		"max_memory: 1,5GB":                        `write it like 512MiB`,
		"copies: 2\nname: a\ncopies: 3":            `f:3: "copies" is already set on line 1`,
		"copies: 2\n---\ncopies: 3":                `f:2: a second YAML document`,
		"name: a\nlisten: [::1]:7400":              `f:2: an IPv6 address needs quotes`,
		"listen: 7400":                             `write :7400`,
		"name: [a, b]":                             `must be a single value`,
		"name: caf\xe9":                            `f:1: name: is not valid text; save it as UTF-8`,
		"name: “a”":                                `typographic quotes`,
		"name: a\ncluster: \"b":                    `not valid YAML`,
		"log_level: loud":                          `use debug, info, warn or error`,
		"name: a\nsecret=hush\ncopies: 2":          `f:2: write this line as key: value`,
		"{secret:hush}":                            `unknown key "secret:..."`,
		"hush":                                     `expected lines of key: value`,
		"secret: hush":                             `f:1: secret`,
		"secret: ${HUSH}":                          `does not expand`,
		"secret: hush\u200bhush-hush-hush":         `invisible character`,
		"\nsecret: *hush":                          `f:2: a value starts with *`,
		"secret: !hush":                            `starts with ! or &`,
		"secret: &hush":                            `starts with ! or &`,
		`admin_tokens: ""`:                         `admin_tokens: is empty`,
		"admin_tokens: [hush-hush-hush-hush, [a]]": `item 2 must be a single value`,
		"admin: 0.0.0.0":                           `f:1: admin 0.0.0.0:7401: refusing to listen beyond loopback`,
		"admin: none":                              `f:1: admin: "none" is not an address`,
		"\ninsecure: all":                          `f:2: insecure: "all" is not`,
		users + "ttl: never":                       `1h30m or 7d, or off`,
	}
}

func TestAMistakeGetsItsLineAndItsFix(t *testing.T) {
	for source, want := range mistakes() {
		_, err := load(Sources{}, "f", textfile.Decode([]byte(source)))
		expectFault(t, err, want)
	}
}

func TestAllMistakesAreReportedAtOnce(t *testing.T) {
	_, err := load(Sources{Env: Environment{"HEARTH_COPIES": "two"}, Flags: map[string]string{"drain-timeout": "5"}}, "f", "naem: a\nmax_memory: lots")
	for _, want := range []string{`f:1: unknown key "naem"; did you mean "name"?`, `f:2: max_memory: "lots"`, `HEARTH_COPIES: "two"`, `--drain-timeout: "5"`} {
		expectFault(t, err, want)
	}
}

func TestAFileThatCannotBeAConfigIsNamed(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{filepath.Join(dir, "absent"), dir, writeFile(t, dir, "huge", strings.Repeat("#", 2<<20))} {
		_, err := Load(Sources{File: path})
		expectFault(t, err, path)
	}
}

func TestAFileThatATemplateLeftEmptyGetsAWarning(t *testing.T) {
	expect(t, "warnings", must(load(Sources{}, "f", "# nothing\n")).Warnings, []string{"f has no settings in it"})
}

func TestAMistakeInAVariableIsNamed(t *testing.T) {
	for entry, want := range map[string]string{
		"HEARTH_MAX_MEMROY=1GiB":     "HEARTH_MAX_MEMROY: unknown variable; did you mean HEARTH_MAX_MEMORY?",
		"hearth_copies=1":            "did you mean HEARTH_COPIES?",
		"HEARTH_SECRETS=hush":        "did you mean HEARTH_SECRET?",
		"HEARTH_ADRR=a":              "did you mean HEARTH_ADDR?",
		"HEARTH_PORT=7400":           "did you mean HEARTH_LISTEN?",
		"HEARTH_CACHES_USERS_TTL=5m": "go in HEARTH_CACHES",
		"HEARTH_COPIES=9":            "HEARTH_COPIES: copies: 9 is out of range",
		`HEARTH_SECRET="hush"`:       "the quotes are part of the value",
		"HEARTH_CACHES=users":        "HEARTH_CACHES: expected lines of key: value",
	} {
		_, err := Load(Sources{Env: NewEnvironment([]string{entry})})
		expectFault(t, err, want)
	}
}

func TestOtherVariablesDoNotStopANode(t *testing.T) {
	got, err := Load(Sources{Env: NewEnvironment([]string{
		"HEARTH_SERVICE_HOST=10.0.0.1", "HEARTH_SERVICE_PORT=7400", "HEARTH_SERVICE_PORT_ADMIN=7401", "HEARTH_PORT=tcp://10.0.0.1:7400",
		"HEARTH_PORT_7400_TCP=tcp://10.0.0.1:7400", "HEARTH_PORT_7402_UDP_ADDR=10.0.0.1", "HEARTH_ADMIN_PORT=tcp://10.0.0.2:7401",
		"HEARTH_ADMIN_SERVICE_HOST=10.0.0.2", "HEARTH_TOKEN=for-the-cli", "HEARTH_VERSION=1.2", "HOME=/",
	})})
	expect(t, "error", err, nil)
	expect(t, "warnings", got.Warnings, []string{"HEARTH_VERSION is not one of Hearth's variables, and has no effect"})
}
