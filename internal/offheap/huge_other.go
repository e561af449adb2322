//go:build !linux

package offheap

// AdviseHuge asks for huge pages in a mapping, where the system has them.
func AdviseHuge([]byte) {}
