//go:build !linux

package main

const (
	maxrssUnit = 1
	canEvict   = false
)

// Eviction needs Linux, so elsewhere scale refuses to run without --cached.

func syncDisks()       {}
func evictFile(string) {}
