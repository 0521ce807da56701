package config

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// lineError is a fault at a line of a document, or at none if line is 0.
type lineError struct {
	line    int
	message string
}

func (e *lineError) Error() string { return e.message }

// parse returns the root of the one document in source.
func parse(source string) (*yaml.Node, error) {
	root := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"}
	for decoder := yaml.NewDecoder(strings.NewReader(source)); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		switch {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, explain(err, source)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case !isNull(root):
			return nil, &lineError{document.Line, "a second YAML document starts here; remove the --- line"}
		default:
			root = document.Content[0]
		}
	}
}

var (
	syntaxError = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)
	// slips are the usual causes of a syntax error. The library's own message
	// often points at an earlier line, and says little.
	slips = []struct {
		pattern *regexp.Regexp
		message string
	}{
		{regexp.MustCompile(`^ *\t\s*[^\s#]`), "this line is indented with a tab; use spaces"},
		{regexp.MustCompile(`^ *[\x{a0}\x{2000}-\x{200b}\x{3000}]`), "this line is indented with a no-break or other special space; use plain spaces"},
		{regexp.MustCompile(`^[^#]*?:[\x{a0}\x{2000}-\x{200b}\x{3000}]`), "the colon is followed by a no-break or other special space; use a plain space"},
		{regexp.MustCompile("^```"), "this line is a Markdown code fence; remove it"},
		{regexp.MustCompile(`(: |- |[,\[] ?)\[[0-9a-fA-F:]+\]:\d`), `an IPv6 address needs quotes, like "[::1]:7400"`},
		{regexp.MustCompile(`^\s*[a-z_]+(:[^\s:]| *=)`), "write this line as key: value, with a colon and a space"},
		{regexp.MustCompile(`[{,]\s*origin: *[^"'\s]*\{key\}`), "inside { }, a URL with {key} needs quotes"},
	}
)

func explain(err error, source string) error {
	if slip := findSlip(source); slip != nil {
		return slip
	}
	found := &lineError{message: err.Error()}
	if match := syntaxError.FindStringSubmatch(found.message); match != nil {
		found.line, _ = strconv.Atoi(match[1])
		found.message = match[2]
	}
	// The library quotes the anchor, which may be a secret that starts with *.
	if name, ok := strings.CutPrefix(found.message, "unknown anchor '"); ok {
		before, _, _ := strings.Cut(source, "*"+strings.TrimSuffix(name, "' referenced"))
		return &lineError{strings.Count(before, "\n") + 1, "a value starts with *, but names no anchor; put it in quotes"}
	}
	found.message = "not valid YAML here or just below (" + found.message + "); check the indentation and the quotes"
	return found
}

func findSlip(source string) error {
	for i, line := range strings.Split(source, "\n") {
		for _, slip := range slips {
			if slip.pattern.MatchString(line) && !strings.HasPrefix(strings.TrimSpace(line), "#") {
				return &lineError{i + 1, slip.message}
			}
		}
	}
	return nil
}

func isNull(value *yaml.Node) bool { return value.Kind == yaml.ScalarNode && value.Tag == "!!null" }

func resolve(value *yaml.Node) *yaml.Node {
	if value.Kind == yaml.AliasNode {
		return value.Alias
	}
	return value
}

// pair is one key of a mapping and its value.
type pair struct {
	name  string
	line  int
	value *yaml.Node
}

// pairsOf returns the pairs of a mapping, with those that its << keys merge in.
func pairsOf(mapping *yaml.Node) ([]pair, error) {
	var pairs []pair
	taken := map[string]bool{}
	// The first to name a key wins, and each mapping is visited once, which ends cycles.
	visited := map[*yaml.Node]bool{}
	for stack := []*yaml.Node{mapping}; len(stack) > 0; {
		next := resolve(stack[len(stack)-1])
		stack = stack[:len(stack)-1]
		if visited[next] || isNull(next) {
			continue
		}
		visited[next] = true
		own, merged, err := ownPairs(next)
		if err != nil {
			return nil, err
		}
		for _, p := range own {
			if !taken[p.name] {
				taken[p.name], pairs = true, append(pairs, p)
			}
		}
		slices.Reverse(merged)
		stack = append(stack, merged...)
	}
	return pairs, nil
}

func ownPairs(mapping *yaml.Node) (own []pair, merged []*yaml.Node, err error) {
	if mapping.Kind != yaml.MappingNode {
		return nil, nil, &lineError{mapping.Line, "expected lines of key: value here; check the indentation, and the space after each colon"}
	}
	lines := map[string]int{}
	for kv := range slices.Chunk(mapping.Content, 2) {
		name, value := resolve(kv[0]), resolve(kv[1])
		first, twice := lines[name.Value]
		switch {
		case name.Kind != yaml.ScalarNode:
			return nil, nil, &lineError{name.Line, "a key must be a plain word"}
		case twice:
			return nil, nil, &lineError{name.Line, fmt.Sprintf("%s is already set on line %d; keep one", quoteKey(name.Value), first)}
		case name.Tag != "!!merge":
			own = append(own, pair{name.Value, name.Line, value})
		case value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		default:
			merged = append(merged, value)
		}
		lines[name.Value] = name.Line
	}
	return own, merged, nil
}

// quoteKey quotes a key, up to where a value may have run into it.
func quoteKey(name string) string {
	if end := strings.IndexAny(name, ":= "); end >= 0 {
		name = name[:end+1] + "..."
	}
	return fmt.Sprintf("%.64q", name)
}
