package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agext/levenshtein"
)

func unknownKey(name string, known []string) error {
	var advice string
	switch meant := nearest(name, known); {
	case slices.Contains(namesOf(cacheKeys()), name):
		advice = "it belongs under a cache, as in caches: {users: {" + name + ": ...}}"
	case slices.Contains(namesOf(nodeKeys()), name):
		advice = "it belongs at the top level, with no indentation"
	case name == "security" || name == "limits" || name == "tls" || name == "log":
		advice = "its keys go at the top level, like secret_file, cert_file, max_connections and log_level"
	case meant != "":
		advice = fmt.Sprintf("did you mean %q?", meant)
	default:
		advice = "the keys here are " + strings.Join(known, ", ")
	}
	return fmt.Errorf("unknown key %s; %s", quoteKey(name), advice)
}

// nearest returns the one among known that was likely meant, or "".
func nearest(name string, known []string) string {
	const longest = 64
	name = fold(name[:min(len(name), longest)])
	if other := synonym(name); slices.Contains(known, other) {
		return other
	}
	// One slip in three letters, and no more than two.
	best, least := "", min(2, len(name)/3)+1
	for _, candidate := range known {
		distance := levenshtein.Distance(name, fold(candidate), nil)
		if distance == 2 && sameLetters(name, fold(candidate)) {
			distance = 1 // two letters swapped
		}
		if distance < least {
			best, least = candidate, distance
		}
	}
	return best
}

// fold makes max_memory, max-memory and MaxMemory alike.
func fold(name string) string {
	return strings.NewReplacer("_", "", "-", "", ".", "", " ", "").Replace(strings.ToLower(name))
}

func sameLetters(a, b string) bool {
	return slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b))))
}

// synonym returns the key for what other systems call by a folded name.
func synonym(name string) string {
	return map[string]string{
		"seed": "join", "seeds": "join", "peers": "join", "members": "join",
		"replicas": "copies", "replication": "copies", "backups": "copies",
		"port": "listen", "bind": "listen", "address": "listen",
		"memory": "max_memory", "memorylimit": "max_memory",
		"clustername": "cluster", "nodename": "name", "configfile": "config",
		"password": "secret", "clustersecret": "secret", "tokens": "admin_tokens",
		"tlscert": "cert_file", "tlscertfile": "cert_file", "tlskey": "key_file", "tlskeyfile": "key_file",
		"url": "origin", "headers": "origin_headers", "timeout": "load_timeout", "expire": "ttl", "expiry": "ttl",
	}[name]
}
