package admin

import (
	"net/http"
	"slices"
	"strings"
)

const weakPrefix = "W/"

// evaluateConditions returns the status of a read that found a value, in the
// order of RFC 9110, 13.2.2. current is the value's ETag, if it has one.
// Conditions on dates are ignored, since a value has no modification date.
func evaluateConditions(header http.Header, current string) (status int, _ error) {
	strongly := func(tag string) bool {
		return tag == "*" || tag == current && !strings.HasPrefix(tag, weakPrefix)
	}
	weakly := func(tag string) bool {
		return tag == "*" || current != "" && strings.TrimPrefix(tag, weakPrefix) == strings.TrimPrefix(current, weakPrefix)
	}
	if tags := header.Values("If-Match"); len(tags) > 0 && !slices.ContainsFunc(entityTags(tags), strongly) {
		return 0, preconditionFailed.because("the value has no strong ETag that If-Match lists")
	}
	if slices.ContainsFunc(entityTags(header.Values("If-None-Match")), weakly) {
		return http.StatusNotModified, nil
	}
	return http.StatusOK, nil
}

// entityTags splits the lines of a header into tags. A tag may have a comma
// between its quotes, and a backslash there escapes nothing.
func entityTags(lines []string) (tags []string) {
	for _, line := range lines {
		start, quoted := 0, false
		for i := 0; i <= len(line); i++ {
			switch {
			case i == len(line), line[i] == ',' && !quoted:
				if tag := strings.Trim(line[start:i], " \t"); tag != "" {
					tags = append(tags, tag)
				}
				start = i + 1
			case line[i] == '"':
				quoted = !quoted
			}
		}
	}
	return tags
}
