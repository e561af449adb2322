package program

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Params gives an algorithm the keys of one analysis. A bad value is recorded
// and reported by the engine, so New need not check for errors.
type Params struct {
	keys     []Key
	given    map[string]string
	read     map[string]bool
	inputs   int // asked for so far
	describe func(*Column) error
	err      error
}

// NewParams returns the params for the given values of keys. It calls describe
// to fill in the width or labels of each column.
func NewParams(keys []Key, given map[string]string, describe func(*Column) error) *Params {
	p := &Params{keys: keys, given: given, read: map[string]bool{}, describe: describe}
	var names []string
	for _, k := range keys {
		names = append(names, k.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(names, name) {
			p.fail(Unknown("key", name, names))
		}
	}
	for _, k := range keys {
		if k.Required && !p.Given(k.Name) {
			p.fail(fmt.Errorf("the key %s is required: %s", k.Name, k.Help))
		}
	}
	return p
}

// Err returns the first key that was rejected.
func Err(p *Params) error { return p.err }

// Unread returns an error for a key that was given and has had no effect.
func Unread(p *Params) error {
	for _, name := range slices.Sorted(maps.Keys(p.given)) {
		if !p.read[name] {
			return fmt.Errorf("the key %s does not apply with these settings", name)
		}
	}
	return nil
}

func (p *Params) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

// Reject refuses the analysis because of a key's value.
func (p *Params) Reject(key, reason string) {
	value := p.Text(key)
	if len(value) > 60 {
		value = strings.ToValidUTF8(value[:60], "") + "…"
	}
	p.fail(fmt.Errorf("%s=%s: %s", key, value, reason))
}

// Given reports whether the analysis gives the key.
func (p *Params) Given(key string) bool {
	_, ok := p.given[key]
	return ok
}

// Text returns the key's value, or its default.
func (p *Params) Text(key string) string {
	p.read[key] = true
	if value, ok := p.given[key]; ok {
		return value
	}
	i := slices.IndexFunc(p.keys, func(k Key) bool { return k.Name == key })
	if i < 0 {
		p.fail(fmt.Errorf("the algorithm reads the key %s, which it does not list", key))
		return ""
	}
	return p.keys[i].Default
}

// Float returns the key as a finite number from lo to hi, which may be infinite.
func (p *Params) Float(key string, lo, hi float64) float64 {
	x, err := strconv.ParseFloat(p.Text(key), 64)
	if err == nil && x >= lo && x <= hi && !math.IsInf(x, 0) {
		return x
	}
	switch {
	case !math.IsInf(hi, 1):
		p.Reject(key, fmt.Sprintf("want a number from %g to %g", lo, hi))
	case !math.IsInf(lo, -1):
		p.Reject(key, fmt.Sprintf("want a number of at least %g", lo))
	default:
		p.Reject(key, "want a number")
	}
	return min(max(0, lo), hi)
}

// Int returns the key as a whole number from lo to hi.
func (p *Params) Int(key string, lo, hi int) int {
	n, err := strconv.Atoi(p.Text(key))
	if err != nil || n < lo || n > hi {
		p.Reject(key, fmt.Sprintf("want a whole number from %d to %d", lo, hi))
		return lo
	}
	return n
}

// Bool returns the key as true or false. A key given with no value is true.
func (p *Params) Bool(key string) bool {
	b, err := strconv.ParseBool(p.Text(key))
	if err != nil {
		p.Reject(key, "want true or false")
	}
	return b
}

// Choice returns the key, which must be one of the choices.
func (p *Params) Choice(key string, choices ...string) string {
	value := p.Text(key)
	if !slices.Contains(choices, value) {
		p.Reject(key, Unknown("value", value, choices).Error())
		return choices[0]
	}
	return value
}

// Flag returns the input that tells which vertices have the attribute named by
// the key, whatever its value.
func (p *Params) Flag(key string) Input { return p.keyed(&Column{Kind: FlagColumn, Key: key}) }

// Numbers returns the input that reads the attribute named by the key as width
// numbers at each vertex. With width 0 any count will do that all vertices share.
func (p *Params) Numbers(key string, width int) Input {
	return p.keyed(&Column{Kind: NumbersColumn, Key: key, Width: width})
}

// Labels returns the input that reads the attribute named by the key as one label.
func (p *Params) Labels(key string) Input { return p.keyed(&Column{Kind: LabelsColumn, Key: key}) }

// Source returns the input that only the vertex named by the key has.
func (p *Params) Source(key string) Input { return p.keyed(&Column{Kind: SourceColumn, Key: key}) }

// Hash returns the input that gives each vertex a hash of its id: FNV-1a, 32
// bits, of its spelling. Use it for anything seeded by vertex.
func (p *Params) Hash() Input { return p.input(&Column{Kind: HashColumn}) }

func (p *Params) keyed(c *Column) Input {
	c.Name = p.Text(c.Key)
	if c.Name == "" {
		return Input{}
	}
	return p.input(c)
}

func (p *Params) input(c *Column) Input {
	if p.inputs == MaxInputs {
		p.fail(fmt.Errorf("a program may read at most %d inputs", MaxInputs))
		return Input{}
	}
	if p.err == nil {
		p.fail(p.describe(c))
	}
	p.inputs++
	return Input{c, p.inputs - 1}
}
