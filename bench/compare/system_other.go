//go:build !linux

package main

import "errors"

const (
	maxrssUnit = 1
	canEvict   = false
)

func evict(string) error { return errors.ErrUnsupported }
