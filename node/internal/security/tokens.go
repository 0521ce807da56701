package security

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Role is what a token allows. Each role includes those before it.
type Role int

// The roles, in order.
const (
	None Role = iota
	Read
	Write
	Admin
)

// String returns the role's name as the config spells it.
func (r Role) String() string { return [...]string{"none", "read", "write", "admin"}[r] }

// digest stands in for a credential, so that comparing never depends on a length.
type digest [sha256.Size]byte

func digestOf(text string) digest { return sha256.Sum256([]byte(text)) }

type grant struct {
	token digest
	role  Role
}

var errSharedWithSecret = errors.New("a token is also a cluster secret, which would let a client act as a node: make them differ")

// ClientRole returns what token may do on the client listener and the admin endpoint.
func (g *Guard) ClientRole(token string) Role {
	grants := g.grants.Load()
	if grants == nil {
		return Admin
	}
	offered, role := digestOf(token), 0
	// Grants rise in role, so the last match is the highest.
	for _, grant := range *grants {
		role = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(offered[:], grant.token[:]), int(grant.role), role)
	}
	return Role(role)
}

// BearerToken returns the token in an Authorization header, or "".
func BearerToken(header string) string {
	if scheme, token, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

// TokensChanged rises whenever tokens are reloaded. An open stream reads it,
// then its role, and asks for the role again once the count differs.
func (g *Guard) TokensChanged() uint64 { return g.tokensChanged.Load() }

// followTokens makes each role a source of its own, so that one bad file does
// not hold up a revocation in another.
func (g *Guard) followTokens() error {
	g.grants.Store(new([]grant))
	follow := func(role Role, values []string, path string) error {
		f := file{role.String() + "_token_file", path}
		return g.follow(role.String()+" tokens", func(contents [][]byte) error {
			tokens := listed(role.String()+"_tokens", values)
			if path != "" {
				more, err := lines(f.setting, contents[0])
				if err != nil {
					return fmt.Errorf("%w (to accept no token, leave a # comment in it)", err)
				}
				tokens = append(tokens, more...)
			}
			return g.setTokens(role, tokens)
		}, f)
	}
	c := &g.config
	return errors.Join(follow(Read, c.ReadTokens, c.ReadTokenFile),
		follow(Write, c.WriteTokens, c.WriteTokenFile), follow(Admin, c.AdminTokens, c.AdminTokenFile))
}

func (g *Guard) setTokens(role Role, tokens []credential) error {
	grants := slices.DeleteFunc(slices.Clone(*g.grants.Load()), func(old grant) bool { return old.role == role })
	for _, token := range tokens {
		if err := token.check(); err != nil {
			return err
		}
		if strings.ContainsFunc(token.text, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return fmt.Errorf("%s has a space or a character beyond printable ASCII, which a header cannot carry", token.place)
		}
		if g.isSecret(token.text) {
			return fmt.Errorf("%s: %w", token.place, errSharedWithSecret)
		}
		grants = append(grants, grant{digestOf(token.text), role})
	}
	slices.SortFunc(grants, func(a, b grant) int { return int(a.role - b.role) })
	g.grants.Store(&grants)
	g.tokensChanged.Add(1)
	return nil
}
