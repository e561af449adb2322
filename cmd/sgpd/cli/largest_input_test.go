package cli_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/mutation"
)

// The sizes of the largest input. Held in memory, any of them would pass the least budget.
const (
	longIDs      = 2000
	longIDHops   = 200
	chainHops    = 1_000_000
	longestLine  = 1 << 20
	largestCount = "1e15"
)

// A largestInput is a workspace with the files of two graphs:
//
//   - In "star", vertex 0 has an edge to each of the ids, all of the greatest length, so
//     that they tie in any ranking. A path of longIDHops such ids leads on from the first.
//     The log "attributes" gives the second as many attributes as a store can have, some
//     of many values and one with the longest value, and gives a few ids long labels.
//   - In "chain", a path of chainHops leads from vertex 0.
type largestInput struct {
	workspace
	ids, path []string
	// absent is no vertex.
	absent string
}

// longID returns an id of the greatest length. Some differ only in their last bytes,
// and some take three times their length in a URL and six times in JSON.
func longID(random *rand.Rand, number int) string {
	text := make([]byte, mutation.MaxIDLength)
	for i := range text {
		switch {
		case number%16 < 2:
			text[i] = "<>"[i%2]
		case number%2 == 0:
			text[i] = 'x'
		default:
			text[i] = 'a' + byte(random.IntN(26))
		}
	}
	end := "-" + strconv.Itoa(number)
	return string(text[:len(text)-len(end)]) + end
}

func newLargestInput(t *testing.T) largestInput {
	random := rand.New(rand.NewPCG(1, 2))
	in := largestInput{workspace: measuredWorkspace(t), absent: longID(random, 16*longIDs)}
	var star, chain, attributes strings.Builder
	for n := range longIDs {
		in.ids = append(in.ids, longID(random, n))
		fmt.Fprintf(&star, "0\t%s\n", in.ids[n])
	}
	in.path = in.ids[:1:1]
	for n := range longIDHops {
		in.path = append(in.path, longID(random, longIDs+n))
		fmt.Fprintf(&star, "%s\t%s\n", in.path[n], in.path[n+1])
	}
	for v := range chainHops {
		fmt.Fprintf(&chain, "%d\t%d\n", v, v+1)
	}

	for _, id := range in.ids[2:6] {
		fmt.Fprintln(&attributes, "sv", id, "label", id+id)
	}
	fmt.Fprintln(&attributes, "sv", in.ids[1], "longest", strings.Repeat("<", longestLine-mutation.MaxIDLength-16))
	for n := range 1020 { // with the four other names, these are as many as a store can have
		fmt.Fprintf(&attributes, "sv %s %0255d", in.ids[1], n)
		values := 1
		if n < 20 {
			values = 60_000
		}
		for range values {
			fmt.Fprint(&attributes, " ", random.IntN(1000))
		}
		fmt.Fprintln(&attributes)
	}
	in.put("star", star.String())
	in.put("chain", chain.String())
	in.put("attributes", attributes.String())
	return in
}

// promised returns what the pattern's group matches in the lines of a list in api/.
func promised(t *testing.T, list, pattern string) (names []string) {
	text, err := os.ReadFile("../../../api/" + list)
	require.NoError(t, err)
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(string(text), -1) {
		names = append(names, match[1])
	}
	require.NotEmpty(t, names)
	slices.Sort(names)
	return slices.Compact(names)
}

// TestLargestInputKeepsTheBudget gives the largest legal ids, attributes, paths and
// counts to every command and route that api/ lists, at the least budget that each names.
func TestLargestInputKeepsTheBudget(t *testing.T) {
	t.Parallel()
	in := newLargestInput(t)
	t.Run("commands", func(t *testing.T) {
		in.t = t
		in.runCommands()
	})
	t.Run("routes", func(t *testing.T) {
		in.t = t
		in.askRoutes()
	})
}
