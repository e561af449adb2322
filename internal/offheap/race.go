//go:build race

package offheap

// The race detector watches only the Go heap, so arrays live there under it.
const raceDetector = true
