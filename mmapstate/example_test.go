package mmapstate_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/sgpd/sgpd/mmapstate"
)

func Example() {
	dir, err := os.MkdirTemp("", "ranks")
	check(err)
	defer os.RemoveAll(dir)

	for _, version := range []string{"graph 1", "graph 1", "graph 2"} {
		state, saved, err := mmapstate.Open(context.Background(), dir, version)
		check(err)
		check(state.Load(context.Background()))
		ranks := mmapstate.ArrayOf[float64](state, "ranks")
		if saved == nil {
			// There is no checkpoint of this version, so compute it.
			_, err := ranks.ResizeFunc(3, func(v int) float64 { return 1 / float64(int(1)<<v) })
			check(err)
			check(state.Checkpoint(context.Background(), version, []byte("3 vertices")))
		}
		fmt.Println(version, "restored:", saved != nil, ranks.Values())
		check(state.Close())
	}
	// Output:
	// graph 1 restored: false [1 0.5 0.25]
	// graph 1 restored: true [1 0.5 0.25]
	// graph 2 restored: false [1 0.5 0.25]
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
