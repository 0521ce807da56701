package admin

import (
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/node/internal/security"
)

type operation struct {
	Role      string `yaml:"x-role"`
	Security  *[]yaml.Node
	Responses map[string]yaml.Node
}

type document struct {
	Paths      map[string]map[string]yaml.Node
	Components struct {
		Schemas map[string]struct {
			Properties map[string]struct{ Enum []string }
		}
	}
}

func parseSpecification[T any](t *testing.T) (doc T) {
	if err := yaml.Unmarshal([]byte(specification), &doc); err != nil {
		t.Fatal(err)
	}
	return doc
}

func expectSame(t *testing.T, what string, described, actual []string) {
	t.Helper()
	slices.Sort(described)
	slices.Sort(actual)
	if !slices.Equal(described, actual) {
		t.Errorf("%s\ndescribed: %q\nactual:    %q", what, described, actual)
	}
}

func fileText(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// submatches returns the groups of each match, joined by spaces.
func submatches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, strings.Join(match[1:], " "))
	}
	return found
}

func TestTheSpecificationAndTheManualHaveEveryRouteWithItsRole(t *testing.T) {
	var described, actual []string
	for path, item := range parseSpecification[document](t).Paths {
		delete(item, "parameters")
		for method, node := range item {
			var op operation
			if err := node.Decode(&op); err != nil {
				t.Fatal(err)
			}
			described = append(described, strings.ToUpper(method)+" "+path+" "+op.Role)
			if open := op.Security != nil; open != (op.Role == security.None.String()) || len(op.Responses) == 0 {
				t.Errorf("%s %s has the wrong security, or no responses", method, path)
			}
		}
	}
	for _, route := range new(endpoint).table() {
		actual = append(actual, route.method+" "+route.pattern+" "+route.role.String())
	}
	expectSame(t, "openapi.yaml", described, actual)
	expectSame(t, "admin.md", submatches("(?m)^\\| `([A-Z]+ /\\S*)` \\| (\\w+) \\|", fileText(t, "../../../docs/admin.md")), actual)
}

func TestTheSpecificationAndTheManualHaveEveryErrorCode(t *testing.T) {
	actual := submatches(`kind\{http\.\w+, "(\w+)"\}`, fileText(t, "problem.go"))
	expectSame(t, "openapi.yaml", parseSpecification[document](t).Components.Schemas["Error"].Properties["code"].Enum, actual)
	expectSame(t, "admin.md", submatches("(?m)^\\| \\d{3} \\| `(\\w+)` \\|", fileText(t, "../../../docs/admin.md")), actual)
}

func TestTheSpecificationAndTheManualHaveEveryMemberState(t *testing.T) {
	actual := submatches(`State = "(\w+)"`, fileText(t, "../../../internal/report/report.go"))
	expectSame(t, "openapi.yaml", parseSpecification[document](t).Components.Schemas["Member"].Properties["state"].Enum, actual)
	expectSame(t, "admin.md", submatches("(?m)^\\| `([a-z_]+)` \\|", fileText(t, "../../../docs/admin.md")), actual)
}

func TestTheSchemasHaveTheFieldsOfTheirTypes(t *testing.T) {
	schemas := parseSpecification[document](t).Components.Schemas
	for name, value := range map[string]any{
		"Error": problem{}, "Survey": survey{}, "Inspection": inspection{}, "Snapshot": cache.Snapshot{},
		"Cluster": report.Cluster{}, "Member": report.Member{}, "Placement": report.Placement{}, "Location": report.Location{},
		"Move": report.Move{}, "Node": report.Node{}, "Cache": report.Cache{}, "Histogram": report.Histogram{}, "Reload": report.Reload{},
	} {
		var actual []string
		for field := range reflect.TypeOf(value).Fields() {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" {
				actual = append(actual, key)
			}
		}
		expectSame(t, name, slices.Collect(maps.Keys(schemas[name].Properties)), actual)
	}
}

func TestEveryReferenceInTheSpecificationResolves(t *testing.T) {
	components := parseSpecification[struct {
		Components map[string]map[string]yaml.Node
	}](t).Components
	for _, reference := range submatches(`\$ref: "#/components/(\w+)/(\w+)"`, specification) {
		section, name, _ := strings.Cut(reference, " ")
		if _, found := components[section][name]; !found {
			t.Errorf("%s has no %s", section, name)
		}
	}
}
