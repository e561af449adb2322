package lz32

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/sgpd/sgpd/internal/streamvbyte"
)

const (
	hashBits = 12
	// trialStep is how many numbers are encoded between looks at whether that pays.
	trialStep = 256
)

// An Encoder holds the buffers of Append. The zero value is ready to use.
type Encoder struct {
	// latest has, by hash, the last index of a number. An entry from an earlier call is a mere miss.
	latest            [1 << hashBits]uint16
	tokens, distances []byte
	// totals has the running totals of the literals, whose differences Stream VByte takes again.
	totals []uint32
}

func hash(x uint32) uint32 { return x * 0x9e3779b1 >> (32 - hashBits) }

// Append appends the compressed form of some numbers, which are near base at first. It gives up, and
// returns b as it was, if that takes more than limit bytes or its start shows that it would.
func (e *Encoder) Append(b []byte, numbers []uint32, base uint32, limit int) (_ []byte, ok bool) {
	if len(numbers) == 0 || len(numbers) > MaxNumbers || !e.parse(numbers, base, limit) {
		return b, false
	}
	out := b
	for _, count := range [...]int{len(e.tokens), len(e.totals), len(e.distances)} {
		out = binary.LittleEndian.AppendUint16(out, uint16(count))
	}
	out = streamvbyte.AppendDeltas(append(append(out, e.distances...), e.tokens...), e.totals, 0)
	if len(out)-len(b) > limit {
		return out[:len(b)], false
	}
	return out, true
}

// literalBytes returns the data bytes that Stream VByte takes for a difference.
func literalBytes(difference uint32) int {
	zigzag := difference<<1 ^ uint32(int32(difference)>>31)
	return (bits.Len32(zigzag|1) + 7) >> 3
}

func distanceBytes(distance int) int { return 1 + min((distance-1)>>8, 1) }

// matchLength returns how many numbers from index i on repeat those from an earlier index.
// A copy does not reach into itself.
func matchLength(numbers []uint32, from, i int) int {
	if n, ok := matchVector(numbers[from:], numbers[i:], 0); ok {
		return min(n, i-from)
	}
	ahead := numbers[i:min(i+longest, len(numbers), 2*i-from)]
	for n, x := range numbers[from:][:len(ahead)] {
		if x != ahead[n] {
			return n
		}
	}
	return len(ahead)
}

func runLength(numbers []uint32, i int, last uint32) int {
	if n, ok := matchVector(counting[1:], numbers[i:], last); ok {
		return n
	}
	ahead := numbers[i:min(i+longest, len(numbers))]
	for n, x := range ahead {
		if x != last+1+uint32(n) {
			return n
		}
	}
	return len(ahead)
}

// equalAmong returns a bit for each of a few numbers that is x. No branch depends on them.
func equalAmong(numbers []uint32, x uint32) (found uint32) {
	for i, y := range numbers {
		found |= uint32((uint64(x^y)-1)>>63) << (i % 32)
	}
	return found
}

// parse greedily takes the longest match at each index.
func (e *Encoder) parse(numbers []uint32, last uint32, limit int) bool {
	n := len(numbers)
	clear(e.latest[:]) // so that the bytes depend on the numbers alone
	e.tokens, e.distances, e.totals = slices.Grow(e.tokens[:0], n), slices.Grow(e.distances[:0], 2*n), slices.Grow(e.totals[:0], n)
	var total uint32
	next, waiting, dataBytes, trial := 0, 0, 0, trialStep // waiting counts the literals that have no token yet
	for i := 0; i < n; {
		if i >= trial {
			// The first lists have nothing to copy from, so they are given some slack.
			if size := len(e.tokens) + len(e.distances) + dataBytes + len(e.totals)/4; size*n > limit*(i+i/8) {
				return false
			}
			trial += trialStep
		}
		x, source, length := numbers[i], fromRun, 0
		if x == last+1 {
			length = runLength(numbers, i, last)
		}
		for found := equalAmong(numbers[next:min(next+skips, i)], x); found != 0; found &= found - 1 {
			skip := bits.TrailingZeros32(found)
			if m := matchLength(numbers, next+skip, i); m >= length {
				source, length = fromNext+skip, m
			}
		}
		slot := &e.latest[hash(x)]
		from := int(*slot)
		*slot = uint16(i)
		if length < longest-1 && from < i && numbers[from] == x {
			if m := matchLength(numbers, from, i); m > length+1 || length == 0 && literalBytes(x-last) > distanceBytes(i-from) {
				source, length = fromNear, m
			}
		}
		if length == 0 || length == 1 && source == fromRun && waiting > 1 {
			total += x - last
			e.totals, dataBytes = append(e.totals, total), dataBytes+literalBytes(x-last)
			last, waiting, i = x, waiting+1, i+1
			continue
		}
		switch {
		case source == fromNear:
			source, next = e.addDistance(i-from), from+length
		case source >= fromNext:
			next += source - fromNext + length
		}
		lead := min(waiting, 1)
		e.addLiteralTokens(waiting - lead)
		e.tokens = append(e.tokens, byte(lead*leadBit|source<<sourceShift|(length-1)))
		for j := i + 1; j < i+length; j++ {
			e.latest[hash(numbers[j])] = uint16(j)
		}
		i += length
		last, waiting = numbers[i-1], 0
	}
	e.addLiteralTokens(waiting)
	return true
}

// addDistance returns the source that has the distance's size.
func (e *Encoder) addDistance(distance int) (source int) {
	if distanceBytes(distance) == 1 {
		e.distances = append(e.distances, byte(distance-1))
		return fromNear
	}
	e.distances = binary.LittleEndian.AppendUint16(e.distances, uint16(distance-1))
	return fromFar
}

func (e *Encoder) addLiteralTokens(literals int) {
	for ; literals > 0; literals -= longest {
		e.tokens = append(e.tokens, byte(fromLiterals<<sourceShift|(min(literals, longest)-1)))
	}
}
