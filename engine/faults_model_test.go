package engine_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// A model is what a store should hold, by the oracle alone.
type model struct {
	oracle.Window
	exists   bool
	position string
	specs    map[string]string
}

// An op is a change that a store makes whole or not at all.
type op func(*model)

func modelAfter(undirected bool, ops []op) *model {
	m := &model{Window: oracle.Window{Graph: oracle.New(undirected)}, specs: map[string]string{}}
	for _, do := range ops {
		do(m)
	}
	return m
}

func (m *model) apply(l line, second int64) {
	if m.Span != 0 {
		m.See(second)
	}
	l.applyTo(&m.Window)
	m.Expire()
}

// A content is all that a store holds, in a form that compares. The zero value is no store.
type content struct {
	Position, Analyses, Vertices, Edges string
	Window                              time.Duration
}

const faultSource = "log"

func (m *model) content() content {
	if !m.exists {
		return content{}
	}
	vertices := map[string]map[string][]string{}
	for _, v := range m.Vertices() {
		vertices[v] = m.Attributes(v)
	}
	return content{m.position, fmt.Sprint(slices.Sorted(maps.Keys(m.specs))), fmt.Sprint(vertices), fmt.Sprint(m.Edges()), time.Duration(m.Span) * time.Second}
}

// contentOf reads a store whose vertices are among ids.
func contentOf(ctx context.Context, e *engine.Engine, ids []string) (content, error) {
	var edges []oracle.Edge
	err := e.Edges(ctx, func(src, dst engine.ID, weight float64) error {
		edges = append(edges, oracle.Edge{Src: src.String(), Dst: dst.String(), Weight: weight})
		return nil
	})
	if err != nil {
		return content{}, err
	}
	vertices := map[string]map[string][]string{}
	for _, v := range ids {
		if info, err := e.Vertex(id(v)); err == nil {
			vertices[v] = info.Attributes
		} else if !errors.Is(err, engine.ErrNoVertex) {
			return content{}, err
		}
	}
	var names []string
	status := e.Status()
	for _, a := range status.Analyses {
		names = append(names, a.Name)
	}
	slices.Sort(names)
	position, err := e.Position(faultSource)
	return content{string(position), fmt.Sprint(names), fmt.Sprint(vertices), fmt.Sprint(edges), status.Window}, err
}

// errBroken marks a broken promise, as against a fault in a test.
var errBroken = errors.New("promise broken")

func broken(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errBroken, fmt.Sprintf(format, args...))
}

// among returns which of the allowed contents a store has.
func among(got content, allowed []content) (int, error) {
	if i := slices.Index(allowed, got); i >= 0 {
		return i, nil
	}
	if got == (content{}) {
		return 0, broken("an acknowledged store is gone")
	}
	return 0, broken("the store holds what no acknowledged or pending batch left:\n got %+v\nwant one of %+v", got, allowed)
}

func passesVerify(ctx context.Context, e *engine.Engine) error {
	checks, err := e.Verify(ctx)
	for _, c := range checks {
		err = errors.Join(err, c.Err)
	}
	if err != nil {
		return broken("verify: %v", err)
	}
	return nil
}
