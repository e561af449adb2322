//go:build !amd64 || purego

package vector

func fillVector([]float64, float64) int { return 0 }

func affineVector([]float64, []float64, float64, float64) int { return 0 }

func ratioVector([]float64, []float64, []float64) int { return 0 }
