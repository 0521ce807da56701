package lua

import (
	"fmt"
	"strings"

	glua "github.com/yuin/gopher-lua"
)

const (
	// maxDirective is the length of a directive with a flag, a width and a precision of two digits.
	maxDirective = len("%-99.99f")
	// widest is what one of those can make of a number.
	widest = 512
)

func stringLibrary() library {
	return library{functions: map[string]func(*machine) int{
		"len":    func(m *machine) int { return results(m.state, glua.LNumber(len(m.text(1)))) },
		"lower":  func(m *machine) int { return m.changeCase('A') },
		"upper":  func(m *machine) int { return m.changeCase('a') },
		"sub":    (*machine).substring,
		"format": (*machine).format,
	}}
}

// changeCase changes the letters of the alphabet that starts at first, and no other byte.
func (m *machine) changeCase(first byte) int {
	text := []byte(m.text(1))
	for i, c := range text {
		if c-first < 26 {
			text[i] ^= 'a' ^ 'A'
		}
	}
	return results(m.state, glua.LString(text))
}

func (m *machine) substring() int {
	text := m.text(1)
	position := func(n int) int {
		at := int(max(min(m.number(n), float64(len(text)+1)), float64(-len(text)-1)))
		if at < 0 {
			return max(len(text)+at+1, 0)
		}
		return at
	}
	first, last := max(position(2), 1), len(text)
	if m.state.Get(3) != glua.LNil {
		last = min(position(3), last)
	}
	if first > last {
		return results(m.state, glua.LString(""))
	}
	return results(m.state, glua.LString(text[first-1:last]))
}

func (m *machine) format() int {
	var out []byte
	for rest, arg := m.text(1), 2; ; {
		plain, directive, found := strings.Cut(rest, "%")
		if out = append(out, plain...); !found {
			return results(m.state, glua.LString(out))
		}
		if strings.HasPrefix(directive, "%") {
			out, rest = append(out, '%'), directive[1:]
			continue
		}
		m.spend(widest)
		width := strings.TrimLeft(directive, "-+ #0")
		verb := skipDigits(width)
		if precision, found := strings.CutPrefix(verb, "."); found {
			verb = skipDigits(precision)
		}
		modifiers := "%" + directive[:len(directive)-len(verb)]
		if verb == "" || len(modifiers) > maxDirective {
			m.state.RaiseError("invalid format string to 'format'")
		}
		out, rest, arg = m.formatOne(out, modifiers, verb[0], arg), verb[1:], arg+1
	}
}

// skipDigits skips two at most, as Lua allows no more.
func skipDigits(text string) string {
	return text[min(len(text)-len(strings.TrimLeft(text, "0123456789")), 2):]
}

func (m *machine) formatOne(out []byte, modifiers string, verb byte, arg int) []byte {
	switch verb {
	case 'd', 'i':
		return fmt.Appendf(out, modifiers+"d", int64(m.number(arg)))
	case 'x', 'X', 'o':
		return fmt.Appendf(out, modifiers+string(verb), uint64(int64(m.number(arg))))
	case 'e', 'E', 'f', 'g', 'G':
		if !strings.Contains(modifiers, ".") {
			modifiers += ".6"
		}
		return fmt.Appendf(out, modifiers+string(verb), m.number(arg))
	case 's':
		return fmt.Appendf(out, modifiers+"s", m.text(arg))
	}
	m.state.RaiseError("invalid option '%%%c' to 'format'", verb)
	return nil
}
