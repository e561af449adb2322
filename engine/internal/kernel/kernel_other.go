//go:build !amd64 || purego

package kernel

func prefixSumsVector([]int64, []uint32, []float64, []float32, float64) bool { return false }

func sumLanesVector([]int64, []uint32, []float64, []float32, int, float64) bool { return false }
