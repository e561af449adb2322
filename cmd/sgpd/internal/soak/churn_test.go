package soak

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

const (
	hubs  = 64            // integer ids, which stay
	epoch = 1_700_000_000 // a step is one second of the stream's time
)

// A churn is an endless stream whose graph keeps its size: users arrive under
// ids that are never seen again, and go by expiry or by deletion. It applies
// each line to a model too.
type churn struct {
	shape
	random *rand.Rand
	model  oracle.Window
	step   int
	recent [][2]string // edges that may still be there

	lines              []byte
	mutations, expired int64
}

// A shape is the size of a churn.
type shape struct {
	arrivals, edges int // in a step
	window, stay    int // the steps that an edge and a user last
}

func newChurn(s shape) *churn {
	return &churn{shape: s, random: rand.New(rand.NewPCG(8, 20)), model: oracle.Window{Graph: oracle.New(false), Span: int64(s.window)}}
}

type mutation struct {
	Op     string  `json:"op"`
	Src    string  `json:"src,omitempty"`
	Dst    string  `json:"dst,omitempty"`
	Weight float64 `json:"weight,omitempty"`
	ID     string  `json:"id,omitempty"`
	Name   string  `json:"name,omitempty"`
	Value  string  `json:"value,omitempty"`
	Time   int64   `json:"time,omitempty"`
}

func (c *churn) emit(m mutation) {
	line, _ := json.Marshal(m) // of strings and finite numbers
	c.lines = append(append(c.lines, line...), '\n')
	c.mutations++
}

func user(n int) string { return fmt.Sprintf("user-%08x", uint32(n)*2654435761) }

// vertex picks a hub, or a user who has not left, most often a new one.
func (c *churn) vertex() string {
	if c.random.IntN(8) == 0 {
		return strconv.Itoa(c.random.IntN(1 + c.random.IntN(hubs)))
	}
	arrived := c.step * c.arrivals
	return user(arrived - 1 - c.random.IntN(1+c.random.IntN(min(arrived, c.stay*c.arrivals))))
}

// next returns the JSON Lines of one more step.
func (c *churn) next() []byte {
	c.step++
	c.lines = nil
	now := int64(epoch + c.step)
	c.model.See(now)
	for i := range c.edges {
		src, dst, weight := c.vertex(), c.vertex(), float64(1+c.random.IntN(8))
		if i == 0 { // so that readers always find this vertex
			src = "0"
		}
		c.emit(mutation{Op: "add_edge", Src: src, Dst: dst, Weight: weight, Time: now})
		c.model.AddEdge(src, dst, weight)
		if i == 0 { // only this line moves the time on
			c.model.Expire()
			c.expired = c.model.Expired
		}
		c.recent = append(c.recent, [2]string{src, dst})
	}
	c.recent = c.recent[max(len(c.recent)-c.edges*c.window, 0):]
	for range c.edges / 8 {
		edge := c.recent[c.random.IntN(len(c.recent))]
		c.emit(mutation{Op: "delete_edge", Src: edge[0], Dst: edge[1]})
		c.model.DeleteEdge(edge[0], edge[1])
	}
	for i := range c.arrivals {
		c.setAttribute("label", []string{"red", "green", "blue"}[c.random.IntN(3)])
		c.setAttribute("note", fmt.Sprint("seen in step ", c.step))
		if leaving := (c.step-c.stay)*c.arrivals + i; leaving >= 0 {
			c.emit(mutation{Op: "delete_vertex", ID: user(leaving)})
			c.model.DeleteVertex(user(leaving))
		}
	}
	c.model.Expire()
	return c.lines
}

// setAttribute gives some vertex the value, or now and then clears what it has.
func (c *churn) setAttribute(name, value string) {
	id, values := c.vertex(), []string{value}
	if c.random.IntN(4) == 0 {
		value, values = "", nil
	}
	c.emit(mutation{Op: "set_attribute", ID: id, Name: name, Value: value})
	c.model.SetAttribute(id, name, values...)
}
