package graph

// Duplicates says which weight an edge takes when an import lists it more than once.
type Duplicates uint8

// The ways to combine duplicates. KeepUsual is KeepLast, unless the file's format
// implies KeepMin, as DIMACS does.
const (
	KeepUsual Duplicates = iota
	KeepLast
	KeepMin
	KeepMax
	KeepSum
)

// CombineWeights returns the weight of an edge that is listed again.
func CombineWeights(d Duplicates, earlier, later float64) float64 {
	switch d {
	case KeepMin:
		return min(earlier, later)
	case KeepMax:
		return max(earlier, later)
	case KeepSum:
		return earlier + later
	}
	return later
}
