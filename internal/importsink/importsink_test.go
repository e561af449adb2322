package importsink

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

type plain struct{ Sink }

type public struct {
	Sink
	Link
}

type filter struct{ *public }

func TestOnlyTheLinkedSinkItselfIsUnwrapped(t *testing.T) {
	inner := &plain{}
	outer := &public{Sink: inner}
	outer.Link = NewLink(outer, inner)
	assert.Same(t, inner, Unwrap(outer))
	assert.Same(t, inner, Unwrap(inner))

	wrapper := &filter{outer}
	assert.Same(t, wrapper, Unwrap(wrapper))
}
