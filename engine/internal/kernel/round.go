package kernel

import (
	"slices"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/storage/graph"
)

// Floats turns fixed-point sums into floats.
func Floats(out []float64, sums []int64, quantum float64) {
	out = out[:len(sums)]
	for i := floatsVector(out, sums, quantum); i < len(sums); i++ {
		out[i] = float64(sums[i]) * quantum
	}
}

// DegreeFloats writes the degrees of one direction as floats. It reports whether a hub is among them.
func DegreeFloats(out []float64, degrees []graph.CappedDegree, dir graph.Direction) (hub bool) {
	out = out[:len(degrees)]
	done, hub := degreeFloatsVector(out, degrees, dir)
	for i := done; i < len(degrees); i++ {
		out[i], hub = float64(degrees[i][dir]), hub || degrees[i][dir] == graph.HubDegree
	}
	return hub
}

// Round rounds messages of one lane as exact.Round does. That of a vertex without out-edges becomes 0.
func Round(out []float32, messages []float64, degrees []graph.CappedDegree, precision int) {
	out, degrees = out[:len(messages)], degrees[:len(messages)]
	for i := roundVector(out, messages, degrees, precision); i < len(messages); i++ {
		if out[i] = 0; degrees[i][graph.Out] > 0 {
			out[i] = exact.Round(messages[i], precision)
		}
	}
}

// RoundLanes rounds as many messages as there are degrees, as exact.RoundVector does, and writes the largest magnitude
// of each to norms. For a vertex without out-edges that is 0, and the message is undefined.
func RoundLanes(out, norms []float32, messages []float64, degrees []graph.CappedDegree, precision int) {
	out, norms = out[:len(messages)], norms[:len(degrees)]
	lanes := len(messages) / max(len(degrees), 1)
	for i := roundLanesVector(out, norms, messages, degrees, precision); i < len(degrees); i++ {
		if norms[i] = 0; degrees[i][graph.Out] > 0 {
			norms[i] = exact.RoundVector(out[i*lanes:], messages[i*lanes:][:lanes], precision)
		}
	}
}

// AddMagnitudes is sum.AddMagnitudes for a sum that will be carried.
func AddMagnitudes(sum *exact.Sum, values []float32) {
	for part := range slices.Chunk(values, exact.MostTotalled) {
		n, total, least, largest := totalVector(part)
		if !sum.AddTotal(total, least, largest) {
			n = 0
		}
		sum.AddMagnitudes(part[n:])
	}
}

// StoreSums writes each sum into its vertex's row, if it has one. Slots and the column are as in a Settling.
func StoreSums(column []int64, width int, slots []uint32, sums []int64) {
	sums = sums[:len(slots)]
	for i := storeVector(column, width, slots, sums); i < len(slots); i++ {
		if slots[i] != 0 {
			column[int(slots[i]-1)*width] = sums[i]
		}
	}
}
