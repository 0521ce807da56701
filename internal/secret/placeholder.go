package secret

import "regexp"

// Within a word only a name counts, since a random password may well have $( in it.
var placeholder = regexp.MustCompile(`\$\([A-Za-z_][\w.-]*\)|\$\{[A-Za-z_][\w.]*[}:?-]` +
	`|(^|\s)(\$[A-Z_][A-Z0-9_]*|%[A-Z_][A-Z0-9_]*%|\$\(.*\)|\$?\{\{.*\}\})$`)

// IsPlaceholder reports whether a credential has text that a shell, Kubernetes
// or a template should have replaced. Anyone could guess such a credential.
func IsPlaceholder(text string) bool { return placeholder.MatchString(text) }
