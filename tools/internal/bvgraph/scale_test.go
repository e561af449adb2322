package bvgraph

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

// The last record of a graph whose nodes, arcs and bits all pass 2^31 or 2^32.
func TestARecordAtTheEndOfAHugeGraph(t *testing.T) {
	const node, arcs, before = 1<<32 - 2, 42_574_107_469, 1 << 37
	p, err := parseProperties([]byte(class + "nodes=4294967295\narcs=42574107469\nwindowsize=0\nlength=137438953999\n"))
	require.NoError(t, err)
	require.EqualValues(t, before+527, p.bits)

	record := bitBuffer{drained: before / 64}
	record.gamma(7)                      // successors
	record.gamma(1)                      // interval,
	record.gamma(2*(node-(1<<31-2)) - 1) // which starts at 2^31-2
	record.gamma(0)                      // and has the least length
	record.zeta(2*(node-5)-1, 3)
	record.zeta(3<<30-5-1, 3)
	record.zeta(node-3<<30-1, 3)
	length := record.length()
	record.pad()
	var file bytes.Buffer
	require.NoError(t, record.drain(&file, make([]byte, 64)))

	bits := newBitReader(&file, false)
	bits.loaded = before / 8
	d := newDecoder(p, bits, 1<<20)
	list, err := d.next(node)
	require.NoError(t, err)
	require.Equal(t, []uint32{5, 1<<31 - 2, 1<<31 - 1, 1 << 31, 1<<31 + 1, 3 << 30, node}, list)
	require.EqualValues(t, arcs-7, d.arcsLeft)
	require.Greater(t, length, uint64(before))
	require.EqualValues(t, length, bits.position())
}
