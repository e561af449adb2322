package view

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
)

// Size spells a number of bytes, in a form that --budget takes.
func Size(bytes int64) string {
	value, unit := float64(bytes), "B"
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if value >= 1024 {
			value, unit = value/1024, larger
		}
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", value), ".0") + unit
}

// MinimumSize spells a size that must not be rounded down.
func MinimumSize(bytes int64) string { return fmt.Sprintf("%dMiB", (bytes+1<<20-1)>>20) }

// Count spells a number of things. An empty plural is the regular one.
func Count(n int64, singular, plural string) string {
	return humanize.Comma(n) + " " + english.PluralWord(int(min(n, 2)), singular, plural)
}

// Duration spells a time to three significant digits, or to the second.
func Duration(d time.Duration) string {
	unit := time.Nanosecond
	for d >= 1000*unit && unit < time.Second {
		unit *= 10
	}
	return d.Round(unit).String()
}
