package generate

const (
	golden = 0x9e3779b97f4a7c15 // SplitMix64's increment

	// One table lookup decides this many levels of the recursion.
	levelsPerLookup = 5
	cells           = 1 << (2 * levelsPerLookup)
	thresholdBits   = 32 - 2*levelsPerLookup
)

// A sampler gives the i-th edge drawn as a function of i, so that no draw need
// be stored. It uses integers only.
//
// It names an edge by its key, a seeded bijection of src<<32|dst. Sorting keys
// therefore shuffles the edges and brings repeats together.
type sampler struct {
	draws     uint64
	scale     uint
	maxWeight uint64
	table     [cells]alias

	drawSeed, keySeed, idSeed, weightSeed uint64
}

// An alias is a slot of Walker's table: the first cell below the threshold,
// else the second. A cell is some bits of src<<32|dst.
type alias struct {
	cell      [2]uint64
	threshold uint32
}

func newSampler(g RMAT) *sampler {
	seed := mix(g.Seed + golden)
	s := &sampler{
		draws: 2 * uint64(g.EstimatedEdges()), scale: uint(g.Scale), maxWeight: uint64(max(g.MaxWeight, 1)),
		drawSeed: mix(seed + 1), keySeed: mix(seed + 2), idSeed: mix(seed + 3), weightSeed: mix(seed + 4),
	}
	s.buildTable()
	return s
}

func (s *sampler) buildTable() {
	const slot = 100 * 100 * 100 * 100 * 100 // the mass of a slot: 100^levelsPerLookup
	percent := [4]uint64{57, 19, 19, 5}
	var mass [cells]uint64
	var light, heavy []int
	for i := range cells {
		var cell uint64
		mass[i] = cells
		for level := range levelsPerLookup {
			quadrant := uint64(i) >> (2 * level) & 3
			mass[i] *= percent[quadrant]
			cell = cell<<1 | quadrant>>1<<32 | quadrant&1
		}
		s.table[i] = alias{cell: [2]uint64{cell, cell}}
		if mass[i] < slot {
			light = append(light, i)
		} else {
			heavy = append(heavy, i)
		}
	}
	// The masses are exact, so a light slot always finds a heavy one to fill it.
	for ; len(light) > 0; light = light[1:] {
		i, donor := light[0], heavy[0]
		s.table[i].threshold = uint32(mass[i] << thresholdBits / slot)
		s.table[i].cell[1] = s.table[donor].cell[0]
		mass[donor] -= slot - mass[i]
		if mass[donor] < slot {
			light, heavy = append(light, donor), heavy[1:]
		}
	}
}

// key returns the key of draw i.
func (s *sampler) key(i uint64) uint64 {
	var edge uint64
	state := s.drawSeed + i*(maxScale/(2*levelsPerLookup))*golden
	for levels := uint(0); levels < s.scale; levels += 2 * levelsPerLookup {
		state += golden
		random := mix(state)
		edge = (edge<<levelsPerLookup|s.lookup(uint32(random)))<<levelsPerLookup | s.lookup(uint32(random>>32))
	}
	mask := uint64(1)<<(s.scale&63) - 1 // levels are independent, so spare ones can be dropped
	return mix(edge&(mask<<32|mask) ^ s.keySeed)
}

func (s *sampler) lookup(random uint32) uint64 {
	slot := &s.table[random>>thresholdBits]
	return slot.cell[(slot.threshold-1-random&(1<<thresholdBits-1))>>31]
}

// edge returns the addition of the edge with the given key.
func (s *sampler) edge(key uint64) Mutation {
	edge := unmix(key) ^ s.keySeed
	return Mutation{Src: s.permute(edge >> 32), Dst: s.permute(edge & (1<<32 - 1)), Weight: float64(1 + mix(key^s.weightSeed)>>32*s.maxWeight>>32)}
}

// permute is a bijection of the vertices, which hides the degree in an id's bits.
func (s *sampler) permute(v uint64) uint64 {
	mask := uint64(1)<<s.scale - 1
	for round := range 3 {
		v = (v + s.idSeed>>(16*round)) * golden & mask
		v ^= v >> (s.scale/2 + 1)
	}
	return v
}

// mix is SplitMix64's output function (Steele, Lea and Flood, 2014), a bijection.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// unmix inverts mix.
func unmix(x uint64) uint64 {
	x = (x ^ x>>31 ^ x>>62) * 0x319642b2d24d8ec3
	x = (x ^ x>>27 ^ x>>54) * 0x96de1b173f119089
	return x ^ x>>30 ^ x>>60
}
