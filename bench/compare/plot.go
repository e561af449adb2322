package main

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// A plot has named lines of dots, one of each series, on a logarithmic axis.
type plot struct {
	title         string
	even          float64 // if not 0, values below it are shaded as losses
	lines, series []string
	dots, targets []dot
}

type dot struct {
	line, series int
	value        float64
}

func place(names *[]string, name string) int {
	if !slices.Contains(*names, name) {
		*names = append(*names, name)
	}
	return slices.Index(*names, name)
}

// add ignores a value of 0, which was not measured.
func (p *plot) add(line, series string, value float64) {
	if value > 0 {
		p.dots = append(p.dots, dot{place(&p.lines, line), place(&p.series, series), value})
	}
}

// aim marks a line's target, unless that is 0.
func (p *plot) aim(line string, value float64) {
	if value > 0 {
		p.targets = append(p.targets, dot{line: place(&p.lines, line), value: value})
	}
}

// Okabe and Ito's colours, which the colour-blind can tell apart.
var colours = []string{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"}

func (p *plot) svg() string {
	const width, left, right, top, step = 860, 330, 820, 60, 28
	values := each(slices.Concat(p.dots, p.targets), func(d dot) float64 { return d.value })
	if p.even > 0 {
		values = append(values, p.even/2, p.even*2)
	}
	low := math.Floor(math.Log10(slices.Min(values)))
	high := max(math.Ceil(math.Log10(slices.Max(values))), low+1)
	x := func(value float64) float64 { return left + (right-left)*(math.Log10(value)-low)/(high-low) }
	y := func(line int) int { return top + step*line + step/2 }
	bottom := top + step*len(p.lines)

	var out strings.Builder
	put := func(format string, args ...any) { fmt.Fprintf(&out, format+"\n", args...) }
	text := func(x float64, y int, anchor, s string) {
		put(`<text x="%.1f" y="%d" text-anchor="%s">%s</text>`, x, y, anchor, html.EscapeString(s))
	}
	circle := func(x float64, y, series int) {
		put(`<circle cx="%.1f" cy="%d" r="4.5" fill="%s"/>`, x, y, colours[series%len(colours)])
	}
	bar := func(x float64, y int) { put(`<path d="M%.1f %dv20" stroke="#000" stroke-width="2"/>`, x, y-10) }

	put(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12" role="img">`, width, bottom+30)
	put(`<title>%s</title><rect width="100%%" height="100%%" fill="#fff"/>`, html.EscapeString(p.title))
	text(left, 20, "start", p.title)
	if p.even > 0 {
		put(`<rect x="%d" y="%d" width="%.1f" height="%d" fill="#fdeaea"/>`, left, top, x(p.even)-left, bottom-top)
	}
	for power := low; power <= high; power++ {
		tick := math.Pow(10, power)
		put(`<path d="M%.1f %dV%d" stroke="#bbb"/>`, x(tick), top, bottom)
		text(x(tick), bottom+18, "middle", figure(tick))
	}
	for i, line := range p.lines {
		put(`<path d="M%d %dH%d" stroke="#ddd"/>`, left, top+step*(i+1), right)
		text(left-10, y(i)+4, "end", line)
	}
	legend := func(i int) float64 { return left + 120*float64(i) }
	for i, name := range p.series {
		circle(legend(i)+5, 40, i)
		text(legend(i)+15, 44, "start", name)
	}
	if len(p.targets) > 0 {
		bar(legend(len(p.series))+5, 40)
		text(legend(len(p.series))+15, 44, "start", "Target, on "+targetGraph)
	}
	for _, d := range p.targets {
		bar(x(d.value), y(d.line))
	}
	for _, d := range p.dots {
		circle(x(d.value), y(d.line)+6*d.series-3*(len(p.series)-1), d.series)
	}
	put("</svg>")
	return out.String()
}
