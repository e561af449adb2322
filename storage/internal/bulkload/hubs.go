package bulkload

import (
	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// groupHubs gives the hubs the first indexes, if the census says that this helps.
func (im *Importer) groupHubs() error {
	grouping, indexes := im.census.Group(im.summary.Identity)
	if grouping == nil {
		return nil
	}
	im.indexes, im.summary.Grouped = indexes, int64(len(indexes))
	if err := grouping.Write(im.tables.Family()); err != nil || im.edges == 0 {
		return err
	}
	// The edges between declared vertices are in the sort already, under their ids.
	byIDs, total := im.sorter, im.edges
	defer byIDs.Close()
	im.sorter, im.edges = extsort.New(im.scratch, im.options.Memory/4), 0
	byIDs.Order.Threads = im.options.Threads
	return byIDs.Drain(im.ctx, func(keys []layout.Edge, weights []float64) error {
		for i, key := range keys {
			if err := im.addEdge(layout.VertexOf(key), uint32(key), graph.WeightAt(weights, i)); err != nil {
				return err
			}
		}
		im.options.Progress("grouping hubs", im.edges, total)
		return nil
	})
}
