package view

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// span spells a window exactly, in the largest unit that divides it.
func span(d time.Duration) string {
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{24 * time.Hour, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if d%unit.size == 0 {
			return fmt.Sprintf("%d%s", d/unit.size, unit.name)
		}
	}
	return d.String()
}

// A moment is a time in UTC, written as in RFC 3339. It allows any year, since
// a log with a mistaken unit must not make the status impossible to write.
type moment struct{ time.Time }

func (m moment) String() string { return m.UTC().Format(time.RFC3339Nano) }

func (m moment) MarshalJSON() ([]byte, error) { return json.Marshal(m.String()) }

func (m *moment) UnmarshalJSON(data []byte) error {
	const leapYear = "2000"
	var (
		year int
		rest string
	)
	if _, err := fmt.Sscanf(strings.Trim(string(data), `"`), "%d%s", &year, &rest); err != nil {
		return fmt.Errorf("%s is not a time", data)
	}
	t, err := time.Parse(time.RFC3339Nano, leapYear+rest)
	m.Time = t.AddDate(year-t.Year(), 0, 0)
	return err
}
