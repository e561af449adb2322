//go:build !amd64 || purego

package kernel

import "github.com/sgpd/sgpd/storage/graph"

func prefixVector([]int64, []uint32, []float64, []float32, float64) int { return 0 }

func prefixWideVector([]int64, []uint32, []float64, []float64, float64) int { return 0 }

func prefixLanesVector([]int64, int, []uint32, []float64, []float32, int, int, float64) int { return 0 }

func sumLanesVector([]int64, []uint32, []float64, []float32, int, float64) int { return 0 }

func addLanesVector([]int64, int, []uint32, []int64) int { return 0 }

func replaceLanesVector([]int64, int, []uint32, []float64, []float32, []float32, float64) int {
	return 0
}

func floatsVector([]float64, []int64, float64) int { return 0 }

func degreeFloatsVector([]float64, []graph.CappedDegree, graph.Direction) (int, bool) {
	return 0, false
}

func roundVector([]float32, []float64, []graph.CappedDegree, int) int { return 0 }

func flattenVector([]uint32, []int64, []Run, int) (taken, n int) { return 0, 0 }

func scatterVector([]int64, []uint64, []uint32, []int64) int { return 0 }

func settleVector(*Settling, []uint32, int) int { return 0 }

func roundLanesVector([]float32, []float32, []float64, []graph.CappedDegree, int) int { return 0 }

func totalVector([]float32) (n int, total float64, least, largest float32) { return 0, 0, 0, 0 }

func storeVector([]int64, int, []uint32, []int64) int { return 0 }

func scatterPairsVector([][2]int64, []uint64, []uint32, [][2]int64) int { return 0 }

func pairDifferencesVector([][2]int64, []float64, *[4]float32, float64) int { return 0 }
