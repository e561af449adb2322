package program

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// A Spec is a parsed [NAME=]ALGORITHM[:KEY=VALUE,…]. In a value, a backslash
// makes the next character, such as a comma, plain.
type Spec struct {
	Name, Algorithm string
	Keys            map[string]string
}

func validName(name string) bool {
	return name != "" && name[0] != '.' && name[0] != '-' && utf8.RuneCountInString(name) <= 64 && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !strings.ContainsRune("_.-", r)
	})
}

// ParseSpec parses a spec without looking at what it names.
func ParseSpec(text string) (Spec, error) {
	head, rest, _ := strings.Cut(text, ":")
	name, algorithm, named := strings.Cut(head, "=")
	if !named {
		algorithm = name
	}
	s := Spec{strings.TrimSpace(name), strings.TrimSpace(algorithm), map[string]string{}}
	if !validName(s.Name) || s.Algorithm == "" {
		return s, fmt.Errorf("%q is not [NAME=]ALGORITHM[:KEY=VALUE,…], where a name has up to 64 letters, digits, dots, dashes and underscores", head)
	}
	for _, pair := range splitPairs(rest) {
		key, value, valued := strings.Cut(pair, "=")
		key = strings.TrimSpace(key)
		if !valued {
			value = "true"
		}
		if _, twice := s.Keys[key]; twice {
			return s, fmt.Errorf("%s: the key %s is given twice", s.Name, key)
		}
		s.Keys[key] = strings.TrimSpace(value)
		if key == "" || s.Keys[key] == "" {
			return s, fmt.Errorf("%s: %q is not KEY=VALUE", s.Name, pair)
		}
	}
	return s, nil
}

func splitPairs(text string) (pairs []string) {
	var pair []byte
	for i := 0; i <= len(text); i++ {
		if i == len(text) || text[i] == ',' {
			if strings.TrimSpace(string(pair)) != "" {
				pairs = append(pairs, string(pair))
			}
			pair = pair[:0]
			continue
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		pair = append(pair, text[i])
	}
	return pairs
}

var escaper = strings.NewReplacer(`\`, `\\`, `,`, `\,`)

// Settings returns the spec without its name, with the keys in order.
func (s Spec) Settings() string {
	text, separator := s.Algorithm, ":"
	for _, key := range slices.Sorted(maps.Keys(s.Keys)) {
		text, separator = text+separator+key+"="+escaper.Replace(s.Keys[key]), ","
	}
	return text
}

// String returns the spec in a form that ParseSpec reads back.
func (s Spec) String() string { return s.Name + "=" + s.Settings() }

// Memory returns what the spec's values take: as text, as the numbers that they
// may list, and in the copies that storing and describing them make.
func (s Spec) Memory() (bytes int64) {
	const copies = 8
	for _, value := range s.Keys {
		bytes += copies * int64(len(value))
	}
	return bytes
}

// Unknown returns the error for a name that is not among the valid ones,
// suggesting the nearest.
func Unknown(what, name string, valid []string) error {
	if len(valid) == 0 {
		return fmt.Errorf("unknown %s %q: there are none", what, name)
	}
	distance := func(candidate string) int { return levenshtein.ComputeDistance(strings.ToLower(name), candidate) }
	nearest := slices.MinFunc(valid, func(a, b string) int { return distance(a) - distance(b) })
	if len(valid) == 1 || distance(nearest) <= max(len(nearest)/2, 1) {
		return fmt.Errorf("unknown %s %q: did you mean %q?", what, name, nearest)
	}
	return fmt.Errorf("unknown %s %q: the nearest is %q, among %s", what, name, nearest, strings.Join(valid, ", "))
}
