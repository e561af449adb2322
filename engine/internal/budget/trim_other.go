//go:build !linux

package budget

func trim([]mapping) bool { return false }
