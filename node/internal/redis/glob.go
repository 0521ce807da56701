package redis

import "strings"

// matches reports whether all of text matches a pattern of KEYS. It returns
// only to the latest star, so no pattern takes exponential time.
func matches(pattern, text string) bool {
	star, resume := -1, 0
	for p, t := 0, 0; ; {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			p++
			star, resume = p, t
			continue
		case t == len(text):
			return p == len(pattern)
		case p < len(pattern):
			if n, ok := matchByte(pattern[p:], text[t]); ok {
				p, t = p+n, t+1
				continue
			}
		}
		if star < 0 {
			return false
		}
		resume++
		p, t = star, resume
	}
}

// matchByte matches the first element of a pattern, and returns how long that is.
func matchByte(pattern string, c byte) (n int, ok bool) {
	switch {
	case pattern[0] == '?':
		return 1, true
	case pattern[0] == '\\' && len(pattern) > 1:
		return 2, pattern[1] == c
	case pattern[0] != '[':
		return 1, pattern[0] == c
	}
	negated := strings.HasPrefix(pattern, "[^")
	if n = 1; negated {
		n++
	}
	for ; n < len(pattern) && pattern[n] != ']'; n++ {
		switch first := pattern[n]; {
		case first == '\\' && n+1 < len(pattern):
			n++
			ok = ok || pattern[n] == c
		case n+2 < len(pattern) && pattern[n+1] == '-':
			n += 2
			ok = ok || c >= min(first, pattern[n]) && c <= max(first, pattern[n])
		default:
			ok = ok || first == c
		}
	}
	return min(n+1, len(pattern)), ok != negated
}

// literalPrefix returns what every key that matches pattern starts with.
func literalPrefix(pattern string) string {
	if i := strings.IndexAny(pattern, `*?[\`); i >= 0 {
		return pattern[:i]
	}
	return pattern
}
