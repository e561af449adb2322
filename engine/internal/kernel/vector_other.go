//go:build !amd64 || purego

package kernel

func prefixVector([]int64, []uint32, []float64, []float32, float64) int { return 0 }

func prefixWideVector([]int64, []uint32, []float64, []float64, float64) int { return 0 }

func prefixLanesVector([]int64, int, []uint32, []float64, []float32, int, int, float64) int { return 0 }

func sumLanesVector([]int64, []uint32, []float64, []float32, int, float64) int { return 0 }

func addLanesVector([]int64, int, []uint32, []int64) int { return 0 }

func replaceLanesVector([]int64, int, []uint32, []float64, []float32, []float32, float64) int {
	return 0
}
