package cli

import (
	"errors"
	"regexp"
	"strconv"
	"time"

	"github.com/spf13/pflag"
)

// longestSpan is about a hundred years.
const longestSpan = 36500 * 24 * time.Hour

// A spanFlag holds a length of time, or off.
type spanFlag struct {
	span  time.Duration // 0 for off
	given bool
}

// spanParts cuts a span into weeks, days and what time.ParseDuration reads.
var spanParts = regexp.MustCompile(`\A(?:(\d+(?:\.\d+)?)w)?(?:(\d+(?:\.\d+)?)d)?(\d.*)?\z`)

func (s *spanFlag) Set(text string) error {
	if text == "off" {
		*s = spanFlag{given: true}
		return nil
	}
	errSpan := errors.New("want a span from 1ms to 100 years, such as 7d, 36h, 2w or 1d12h, or off")
	parts := spanParts.FindStringSubmatch(text)
	if parts == nil {
		return errSpan
	}
	weeks, _ := strconv.ParseFloat(parts[1], 64) // 0 if absent
	days, _ := strconv.ParseFloat(parts[2], 64)
	rest, err := time.ParseDuration("0s" + parts[3])
	whole := (7*weeks + days) * float64(24*time.Hour)
	if total := whole + float64(rest); err != nil || total < float64(time.Millisecond) || total > float64(longestSpan) {
		return errSpan
	}
	*s = spanFlag{span: time.Duration(whole) + rest, given: true}
	return nil
}

func (s *spanFlag) String() string {
	if s.span == 0 {
		return ""
	}
	return s.span.String()
}

func (*spanFlag) Type() string { return "SPAN" }

// A checkpointFlag holds how often the analyses' state is made durable.
type checkpointFlag struct{ spanFlag }

func (c *checkpointFlag) addFlag(flags *pflag.FlagSet) {
	flags.Var(c, "checkpoint", "write the analyses' state this often, so that they catch up from there after a crash; off writes it only at the end (default 5m)")
}

// option returns the flag as engine.Options has it.
func (c *checkpointFlag) option() time.Duration {
	if c.given && c.span == 0 {
		return -1
	}
	return c.span
}
