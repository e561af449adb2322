package strategy

import "github.com/sgpd/sgpd/engine/internal/traverse"

// An Env is the traversal layer over one graph. The engine makes it, and gives it to every strategy.
type Env = traverse.Env

// Tuning lets tests reach, on small graphs, the paths that large ones take.
type Tuning = traverse.Tuning

// Capacity rounds a count up as the lengths of arrays by vertex are rounded.
func Capacity(n int64) int64 { return traverse.Capacity(n) }
