package dictionary

import (
	"bytes"
	"math/bits"
	"slices"
)

// fewEntries is the length below which comparing whole keys is quicker.
const fewEntries = 12

// sortEntries orders slots by their keys, which agree before depth. The next
// few bytes of each key go above its offset, so that the sort compares integers
// and misses the cache once for an entry, not at each comparison.
func (t *Table) sortEntries(slots []uint64, depth int) {
	offsetBits := bits.Len(uint(t.used))
	mask, width := uint64(1)<<offsetBits-1, (64-offsetBits)/8
	keyAt := func(slot uint64) []byte {
		key, _ := t.entry(int(slot&mask) - 1)
		return key[min(depth, len(key)):]
	}
	for longer := true; len(slots) > fewEntries && longer; depth += width {
		var differing uint64
		longer = false
		for i, slot := range slots {
			t.fetchAhead(slots, i, mask)
			key, digits := keyAt(slot), uint64(0)
			for j := range width {
				digits <<= 8
				if j < len(key) {
					digits |= uint64(key[j])
				}
			}
			slots[i], longer = digits<<offsetBits|slot&mask, longer || len(key) > width
			differing |= (slots[i] ^ slots[0]) &^ mask
		}
		if differing == 0 {
			continue
		}
		sortNumbers(slots)
		for start, end := 0, 1; start < len(slots); start, end = end, end+1 {
			for t.fetchAhead(slots, start, mask); end < len(slots) && (slots[end]^slots[start])&^mask == 0; end++ {
				t.fetchAhead(slots, end, mask)
			}
			t.sortEntries(slots[start:end], depth+width)
		}
		return
	}
	depth = 0 // keys that ended may differ only in final zero bytes
	slices.SortFunc(slots, func(a, b uint64) int { return bytes.Compare(keyAt(a), keyAt(b)) })
}

// sortNumbers sorts in place. It cuts a long run by the top byte that differs,
// since the table leaves no memory for a second copy.
func sortNumbers(numbers []uint64) {
	var differing uint64
	for _, n := range numbers {
		differing |= n ^ numbers[0]
	}
	if len(numbers) < 128 || differing == 0 {
		slices.Sort(numbers)
		return
	}
	shift := uint(max(bits.Len64(differing)-8, 0)) & 63
	var next, ends [256]int
	for _, n := range numbers {
		ends[byte(n>>shift)]++
	}
	for digit, total := 0, 0; digit < len(ends); digit++ {
		next[digit], total = total, total+ends[digit]
		ends[digit] = total
	}
	start := 0
	for digit, end := range ends {
		for ; next[digit] < end; next[digit]++ {
			n := numbers[next[digit]]
			for home := byte(n >> shift); int(home) != digit; home = byte(n >> shift) {
				n, numbers[next[home]] = numbers[next[home]], n
				next[home]++
			}
			numbers[next[digit]] = n
		}
		sortNumbers(numbers[start:end])
		start = end
	}
}
