package lua

import (
	"math"
	"strconv"
	"strings"

	glua "github.com/yuin/gopher-lua"
)

// The libraries are written here, and not taken from the interpreter, so that
// each function takes time and memory in proportion to what it has paid for.

func baseLibrary() library {
	return library{functions: map[string]func(*machine) int{
		"type":     func(m *machine) int { return results(m.state, glua.LString(m.state.CheckAny(1).Type().String())) },
		"tostring": func(m *machine) int { return results(m.state, glua.LString(toString(m.state.CheckAny(1)))) },
		"tonumber": func(m *machine) int { return results(m.state, toNumber(m.state.CheckAny(1), m.state.OptInt(2, 10))) },
		"unpack":   (*machine).unpack,
		"pcall":    (*machine).protect,
		"error":    func(m *machine) int { return m.throw(m.state.Get(1)) },
		"assert": func(m *machine) int {
			if !m.state.ToBool(1) {
				return m.throw(glua.LString(m.state.OptString(2, "assertion failed!")))
			}
			return m.state.GetTop()
		},
	}}
}

func (m *machine) throw(value glua.LValue) int {
	if _, isTable := value.(*glua.LTable); isTable {
		m.state.Error(value, 0)
	}
	m.state.RaiseError("%s", clip(toString(value)))
	return 0
}

func (m *machine) protect() int {
	state := m.state
	state.CheckAny(1)
	m.spend(tableSize) // an error is costly to make
	if err := state.PCall(state.GetTop()-1, glua.MultRet, nil); err != nil {
		failure := thrown(err)
		if table, ok := failure.(*glua.LTable); ok && table.RawGetString("err") != glua.LNil {
			failure = table.RawGetString("err")
		}
		return results(state, glua.LFalse, failure)
	}
	state.Insert(glua.LTrue, 1)
	return state.GetTop()
}

func (m *machine) unpack() int {
	table := m.state.CheckTable(1)
	first, last := m.state.OptInt(2, 1), m.state.OptInt(3, table.Len())
	if first < -maxElements || last > maxElements {
		m.state.RaiseError("too many results to unpack")
	}
	if last < first {
		return 0
	}
	m.spend((last - first + 1) * elementSize)
	for i := first; i <= last; i++ {
		m.state.Push(table.RawGetInt(i))
	}
	return last - first + 1
}

// formatNumber is C's %g with so many digits.
func formatNumber(number float64, digits int) string {
	switch {
	case math.IsInf(number, 1):
		return "inf"
	case math.IsInf(number, -1):
		return "-inf"
	case math.IsNaN(number):
		return "nan"
	}
	return strconv.FormatFloat(number, 'g', digits, 64)
}

// toString gives no address for a table or a function.
func toString(value glua.LValue) string {
	switch value := value.(type) {
	case glua.LNumber:
		return formatNumber(float64(value), 14)
	case *glua.LTable, *glua.LFunction:
		return value.Type().String()
	default:
		return value.String()
	}
}

func toNumber(value glua.LValue, base int) glua.LValue {
	if value.Type() == glua.LTNumber && base == 10 {
		return value
	}
	text := strings.Trim(toString(value), " \t\n\v\f\r")
	if digits, isHex := strings.CutPrefix(text, "0x"); isHex && (base == 10 || base == 16) {
		text, base = digits, 16
	}
	if base != 10 {
		if number, err := strconv.ParseInt(text, base, 64); err == nil && base > 0 {
			return glua.LNumber(number)
		}
	} else if number, err := strconv.ParseFloat(text, 64); err == nil && !strings.Contains(text, "_") {
		return glua.LNumber(number)
	}
	return glua.LNil
}

// text returns an argument that is a string or a number.
func (m *machine) text(n int) string {
	if value := m.state.Get(n); value.Type() == glua.LTNumber {
		return toString(value)
	}
	return m.state.CheckString(n)
}

// number returns an argument that is a number, or a string that spells one.
func (m *machine) number(n int) float64 {
	number, ok := toNumber(m.state.Get(n), 10).(glua.LNumber)
	if !ok {
		m.state.TypeError(n, glua.LTNumber)
	}
	return float64(number)
}

func mathLibrary() library {
	functions := map[string]func(*machine) int{}
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt, "exp": math.Exp, "log": math.Log, "log10": math.Log10,
	} {
		functions[name] = func(m *machine) int { return results(m.state, glua.LNumber(f(m.number(1)))) }
	}
	for name, f := range map[string]func(float64, float64) float64{"fmod": math.Mod, "pow": math.Pow} {
		functions[name] = func(m *machine) int { return results(m.state, glua.LNumber(f(m.number(1), m.number(2)))) }
	}
	for name, f := range map[string]func(float64, float64) float64{"min": math.Min, "max": math.Max} {
		functions[name] = func(m *machine) int {
			result := m.number(1)
			for n := 2; n <= m.state.GetTop(); n++ {
				result = f(result, m.number(n))
			}
			return results(m.state, glua.LNumber(result))
		}
	}
	return library{functions, map[string]glua.LNumber{"huge": glua.LNumber(math.Inf(1)), "pi": math.Pi}}
}

func tableLibrary() library {
	return library{functions: map[string]func(*machine) int{
		"getn": func(m *machine) int { return results(m.state, glua.LNumber(m.state.CheckTable(1).Len())) },
	}}
}
