// Package markdown prints tables that read well in a terminal too.
package markdown

import (
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

// Table writes rows, the first of which is the heading, and an empty line. The
// first labels columns are aligned to the left, and the rest to the right.
func Table(w io.Writer, labels int, rows [][]string) {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell), 3)
		}
	}
	rule := make([]string, len(widths))
	for i, width := range widths {
		if rule[i] = strings.Repeat("-", width); i >= labels {
			rule[i] = rule[i][1:] + ":"
		}
	}
	for _, row := range append([][]string{rows[0], rule}, rows[1:]...) {
		for i, cell := range row {
			width := widths[i]
			if i < labels {
				width = -width
			}
			fmt.Fprintf(w, "| %*s ", width, cell)
		}
		fmt.Fprintln(w, "|")
	}
	fmt.Fprintln(w)
}
