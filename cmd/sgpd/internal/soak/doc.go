// Package soak has only tests, which fail if anything that a daemon holds keeps growing.
// One keeps it under every kind of work at once, and the other feeds it long windowed
// streams. Each takes seconds unless it is given a length:
//
//	go test ./cmd/sgpd/internal/soak -v -run 'Soak$' -timeout 30m -soak 20m
//	go test ./cmd/sgpd/internal/soak -v -run LongStreams -timeout 2h -soak.events 30000000
package soak
