package strategy

import "os"

// PageSlack returns the most that so many mapped files take beyond their sizes,
// since each is resident in whole pages.
func PageSlack(files int) int64 { return int64(files * os.Getpagesize()) }

// Buffers is the heap that an analysis uses only while it runs.
type Buffers struct {
	// Method names the method whose analyses share them.
	Method string
	Bytes  int64
}

// Heap returns the heap that some analyses take together.
func Heap(needs []Need) (bytes int64) {
	largest := map[string]int64{}
	for _, n := range needs {
		bytes += n.Heap
		largest[n.Buffers.Method] = max(largest[n.Buffers.Method], n.Buffers.Bytes)
	}
	for _, shared := range largest {
		bytes += shared
	}
	return bytes
}
