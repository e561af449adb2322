// Package algorithms has the analyses that come with sgpd. Each is one file of
// mathematics, written against the same public API as a user's own.
//
// An algorithm's Version must change whenever its results do, so that stores recompute them.
package algorithms

import "github.com/sgpd/sgpd/engine"

// All returns the built-in algorithms, for engine.Options.
func All() []engine.Algorithm {
	return []engine.Algorithm{
		pagerank, katz, coem, php, lp, mml, mmr, cs, cf, bp, gcn, sage, cdlp,
		bfs, sssp, sswp, wcc, degree, triangles, lcc,
	}
}
