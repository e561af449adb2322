package frontier_test

import (
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/frontier"
)

// A breadth-first search reads one level from the members while it marks the next.
func Example() {
	neighbors := [][]uint32{0: {1, 2}, 1: {3}, 2: {3, 0}, 3: {4}, 4: {}, 5: {0}}
	level, visited := frontier.New(6), frontier.New(6)
	level.Mark(0)
	for level.Seal(); level.Len() > 0; level.Subtract(visited) {
		fmt.Println(slices.Collect(level.All()))
		visited.Union(level)
		for v := range level.All() {
			level.Mark(neighbors[v]...)
		}
		level.Seal()
	}
	// Output:
	// [0]
	// [1 2]
	// [3]
	// [4]
}
