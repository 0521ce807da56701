package security

import (
	"bytes"
	"encoding/pem"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/hearthcache/hearth/internal/secret"
	"github.com/hearthcache/hearth/internal/textfile"
)

// minLength is the least length of a secret or a token: 96 bits in base64.
const minLength = 16

// credential is a secret or a token, and where it was set.
type credential struct{ text, place string }

// listed returns the credentials in a list of the config.
func listed(setting string, values []string) []credential {
	credentials := make([]credential, len(values))
	for i, value := range values {
		credentials[i] = credential{strings.TrimSpace(value), fmt.Sprintf("%s, item %d", setting, i+1)}
	}
	return credentials
}

// lines returns the credentials in a file, skipping blank lines and # comments.
// A file with neither is refused, since that is how a rewrite starts.
func lines(setting string, content []byte) ([]credential, error) {
	text := textfile.Decode(content)
	if strings.ContainsRune(text, utf8.RuneError) {
		return nil, fmt.Errorf("%s is not text", setting)
	}
	if strings.TrimSpace(text) == "" {
		return nil, fmt.Errorf("%s is empty", setting)
	}
	var credentials []credential
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			credentials = append(credentials, credential{line, fmt.Sprintf("%s, line %d", setting, i+1)})
		}
	}
	return credentials, nil
}

// check refuses a credential that is easy to guess.
func (c credential) check() error {
	if secret.IsPlaceholder(c.text) {
		return fmt.Errorf("%s is a placeholder such as $(NAME), which Hearth does not expand; put the value in its place", c.place)
	}
	if len(c.text) < minLength {
		return fmt.Errorf("%s is shorter than %d characters; make one with: hearth secret", c.place, minLength)
	}
	return nil
}

// endsMidBlock finds a half-written chain, whose whole part would parse.
func endsMidBlock(content []byte) bool {
	for {
		block, rest := pem.Decode(content)
		if block == nil {
			return bytes.Contains(rest, []byte("-----"))
		}
		content = rest
	}
}
