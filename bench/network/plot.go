package main

import (
	"fmt"
	"html"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/internal/loadgen"
)

// The plot is a grid of panels, one for each workload. These are in pixels.
const (
	plotColumns = 3
	margin      = 16
	headHeight  = 62
	panelWidth  = 300
	titleHeight = 22
	barPitch    = 18
	labelWidth  = 92
	longestBar  = 130
	rowGap      = 16
)

// plot draws the rates as SVG. Paced workloads are left out: their rate is given.
func plot(comparisons []comparison, caption string) []byte {
	comparisons = slices.DeleteFunc(slices.Clone(comparisons), func(c comparison) bool { return c.workload.rate > 0 })
	var body strings.Builder
	top := headHeight
	for line := range slices.Chunk(comparisons, plotColumns) {
		bars := 0
		for column, c := range line {
			drawPanel(&body, c, margin+column*panelWidth, top)
			bars = max(bars, len(c.best()))
		}
		top += titleHeight + bars*barPitch + rowGap
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="system-ui, sans-serif" font-size="12" fill="#24292f">
<title>Keys a second for Hearth and its peers, by workload</title>
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="%[3]d" y="26" font-size="15" font-weight="600">Keys a second: longer is better, and each panel has its own scale</text>
<text x="%[3]d" y="44" fill="#57606a">%[4]s</text>
%[5]s</svg>
`, 2*margin+plotColumns*panelWidth, top, margin, html.EscapeString(caption), body.String())
}

func drawPanel(svg *strings.Builder, c comparison, left, top int) {
	rows, fastest := c.best(), 1.0
	for _, r := range rows {
		fastest = max(fastest, r.median().rate)
	}
	name, _, _ := strings.Cut(c.workload.name, "/")
	callers := fmt.Sprint(c.workload.callers, " callers")
	if c.workload.callers == 1 {
		callers = "1 caller"
	}
	fmt.Fprintf(svg, `<text x="%d" y="%d" font-weight="600">%s, %s</text>`+"\n", left, top+14, name, callers)
	for i, r := range rows {
		label, color := r.name, "#8c959f"
		switch {
		case r.name == "hearth":
			color = "#d9480f"
		case r.name == "unary" || r.name == "hearth-1copy":
			color = "#f4a582"
		case r.isRueidis():
			label, color = "rueidis, tuned", "#31688e"
		}
		rate := r.median().rate
		x, y, length := left+labelWidth, top+titleHeight+i*barPitch, longestBar*rate/fastest
		fmt.Fprintf(svg, `<text x="%d" y="%d">%s</text><rect x="%d" y="%d" width="%.1f" height="13" fill="%s"/><text x="%.1f" y="%d">%s</text>`+"\n",
			left, y+11, label, x, y, length, color, float64(x)+length+5, y+11, loadgen.FormatCount(rate))
	}
}
