// Package storage keeps a changing graph in Pebble, within memory limits that its caller sets.
//
// Import makes a store, and Open, SetLimits and Load ready one for use. Apply changes it,
// durably and a whole batch at a time. Vertex, Neighbors and Edges read it by users' ids. Graph
// reads it by dense vertex indexes, fast enough for analyses. Package graph has the value types.
//
// Adjacency lists are packed in partitions, in both directions. A batch is reduced to its net
// effect and written to the delta log with one sync. It then lives in an overlay in memory,
// until that is compacted into the partitions.
//
// Package engine owns a Store, plans its limits from a budget, and keeps analyses current
// over it. Use this package directly only for a graph without analyses.
package storage
