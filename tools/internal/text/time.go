package text

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// lastMicrosecond ends the year 9999.
const lastMicrosecond = 253402300800e6 - 1

// Time parses a Unix time, in the unit that its size implies, or a date with an
// optional time of day. One without a zone is in UTC.
func Time(field []byte) (time.Time, error) {
	if len(field) == 0 {
		return time.Time{}, errors.New("the time is empty")
	}
	whole, fraction := field, []byte("0")
	if i := bytes.IndexAny(field, ".,"); i >= 0 {
		whole, fraction = field[:i], field[i+1:]
	}
	if IsInteger(whole) && IsInteger(fraction) && len(whole) <= 19 {
		var n, millionths uint64
		for _, c := range whole {
			n = 10*n + uint64(c-'0')
		}
		for i := range 6 {
			millionths *= 10
			if i < len(fraction) {
				millionths += uint64(fraction[i] - '0')
			}
		}
		return UnixTime(n).Add(time.Duration(millionths*unit(n)/1e9) * time.Microsecond), nil
	}
	if t, ok := Date(field); ok {
		return t, nil
	}
	if value, err := Weight(field); err == nil {
		if micros := math.Round(value * float64(unit(uint64(min(math.Abs(value), 1e18)))) / 1e3); micros > -6e16 && micros < lastMicrosecond {
			return time.UnixMicro(int64(micros)), nil
		}
	}
	if bytes.Count(field, []byte("/")) == 2 {
		return time.Time{}, fmt.Errorf("time %s may have its day or its month first: write it as 2024-01-31", Quote(field))
	}
	return time.Time{}, fmt.Errorf("time %s is not a Unix time or a date such as 2024-01-31 or 2024-01-31T09:30:00Z", Quote(field))
}

// UnixTime reads n as seconds, or as the first smaller unit that puts it before the year 5138.
func UnixTime(n uint64) time.Time {
	if u := unit(n); u > 1 {
		return time.UnixMicro(int64(n * (u / 1e3)))
	}
	return time.UnixMicro(int64(n / 1e3))
}

// unit returns the nanoseconds in the unit of the Unix time n.
func unit(n uint64) uint64 {
	switch {
	case n < 1e11:
		return 1e9
	case n < 1e14:
		return 1e6
	case n < 1e17:
		return 1e3
	}
	return 1
}

var dateLayouts = func() (layouts []string) {
	for _, day := range []string{"2006-1-2", "2006/1/2", "2.1.2006"} {
		for _, clock := range []string{"", " 15:04:05", " 15:04"} {
			layouts = append(layouts, day+clock)
		}
	}
	for _, zone := range []string{"Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " UTC"} {
		layouts = append(layouts, "2006-1-2 15:04:05"+zone, "2006-1-2 15:04"+zone)
	}
	return layouts
}()

// Date parses the times that are not numbers.
func Date(field []byte) (time.Time, bool) {
	if len(field) < len("2024-1-1") || len(field) > 64 || field[0]-'0' > 9 {
		return time.Time{}, false
	}
	s := strings.ToUpper(string(field))
	if len(s) > 10 && s[10] == 'T' {
		if t, err := time.Parse(time.RFC3339, s); err == nil {
			return t, true
		}
		s = s[:10] + " " + s[11:]
	}
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, s); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// Day reads a number such as 20240131 as a date from 1900 to 2099.
func Day(n uint64) (time.Time, bool) {
	year, month, day := int(n/10000), time.Month(n/100%100), int(n%100)
	if year < 1900 || year > 2099 {
		return time.Time{}, false
	}
	t := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	return t, t.Month() == month && t.Day() == day
}
