package bulkload

import "github.com/sgpd/sgpd/internal/extsort"

// SpillOften gives an import so little memory that it spills a run every hundred edges.
func SpillOften(im *Importer) {
	im.sorter = extsort.New(im.scratch, 100*3*16)
	im.options.Memory = 256 << 10
}
