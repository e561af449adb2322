package codec

import (
	"context"

	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// CrewBytes bounds the memory that Packer.Hire takes.
const CrewBytes = 1536 << 10

// The most threads that encode, and the partitions that wait for them.
const mostEncoders, crewPartitions = 4, 16

// A crew encodes several of a Packer's partitions at a time, since compressing them is the slowest part of an import.
type crew struct {
	team     parallel.Team
	encoders []encoder
	cut      [crewPartitions]cutPartition
	waiting  int
}

type cutPartition struct {
	start   layout.Edge
	keys    []layout.Edge
	weights []float64
	packed  []byte
}

// Hire has Add encode on so many threads. It may then emit a partition as late as Finish. Whole and Repack must not be called.
func (p *Packer) Hire(threads int) {
	p.crew = &crew{encoders: make([]encoder, min(threads, mostEncoders))}
}

func (c *crew) add(p *Packer, keys []layout.Edge, weights []float64) error {
	next := &c.cut[c.waiting]
	next.start, next.keys, next.weights = p.Start, append(next.keys[:0], keys...), append(next.weights[:0], weights...)
	if c.waiting++; c.waiting < len(c.cut) {
		return nil
	}
	return c.emit(p)
}

func (c *crew) emit(p *Packer) error {
	cut := c.cut[:c.waiting]
	c.waiting = 0
	err := c.team.For(context.Background(), len(c.encoders), len(cut), func(worker, i int) error {
		cut[i].packed = append(cut[i].packed[:0], c.encoders[worker].encodeEdges(cut[i].keys, cut[i].weights, p.Cells)...)
		return nil
	})
	for i := 0; i < len(cut) && err == nil; i++ {
		err = p.Emit(cut[i].start, cut[i].packed)
	}
	return err
}
