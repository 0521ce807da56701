package config

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

const variablePrefix = "HEARTH_"

// Environment holds the HEARTH_ variables by name. One that is empty counts as
// unset, since Compose and shells pass on unset variables that way.
type Environment map[string]string

// injected matches what Kubernetes sets in every pod for a service called
// hearth or hearth-something, but for NAME_PORT, which is told by its value.
var injected = regexp.MustCompile(`_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?$`)

// NewEnvironment picks Hearth's variables from entries of the form NAME=value.
func NewEnvironment(environ []string) Environment {
	env := Environment{}
	for _, entry := range environ {
		name, value, _ := strings.Cut(entry, "=")
		link := strings.HasSuffix(name, "_PORT") && strings.Contains(value, "://")
		if strings.HasPrefix(strings.ToUpper(name), variablePrefix) && strings.TrimSpace(value) != "" && !link && !injected.MatchString(name) {
			env[name] = value
		}
	}
	return env
}

// otherVariables are, in the form of keys, those that name the file and that
// the client commands read.
func otherVariables() []string {
	return []string{"config", "addr", "token", "token_file", "tls", "ca_file", "server_name"}
}

// Check looks at the variables that Hearth does not know. One that resembles a
// known one is an error. The rest may be a deployment's own, such as
// HEARTH_VERSION, and get a warning each.
func (e Environment) Check() (warnings []string, err error) {
	known := append(namesOf(nodeKeys()), otherVariables()...)
	var faults []error
	for _, name := range slices.Sorted(maps.Keys(e)) {
		key := strings.ToLower(name[len(variablePrefix):])
		if slices.Contains(known, key) && name == variableOf(key) {
			continue
		}
		switch meant := nearest(key, known); {
		case strings.HasPrefix(key, "caches_") || slices.Contains(namesOf(cacheKeys()), key):
			faults = append(faults, &fault{name, "", "unknown variable; a cache's keys go in HEARTH_CACHES, like {users: {ttl: 5m}}"})
		case meant != "":
			faults = append(faults, &fault{name, "", fmt.Sprintf("unknown variable; did you mean %s?", variableOf(meant))})
		default:
			warnings = append(warnings, name+" is not one of Hearth's variables, and has no effect")
		}
	}
	return warnings, errors.Join(faults...)
}
