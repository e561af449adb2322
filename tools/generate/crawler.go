package generate

import (
	"math/bits"
	"slices"
)

const (
	largestHost    = 1 << 14
	largestSection = 32
)

// What a random stream is for.
const (
	forSplit = iota
	forDegrees
	forHost
	forSection
	forPage
	forAdding
	forDeleting
	purposes
)

// A stream is SplitMix64.
type stream uint64

func (s *stream) next() uint64 {
	*s += golden
	return mix(uint64(*s))
}

// below returns a number under n, which is at most 2^32.
func (s *stream) below(n uint64) uint64 { return s.next() >> 32 * n >> 32 }

// skewed returns a number r under n, with a probability of about 1/(r+1) (Zipf's law).
func (s *stream) skewed(n uint64) uint64 {
	least := uint64(1) << s.below(uint64(bits.Len64(n)))
	if r := least - 1 + s.below(least); r < n {
		return r
	}
	return s.below(n)
}

// A span is the pages from first up to, but not including, end.
type span struct{ first, end uint64 }

func (s span) size() uint64 { return s.end - s.first }

// A crawler gives the links of any page of a Web from the seed alone, in integer
// arithmetic. It cuts the pages in two at random, again and again, and shares
// their edges between the parts. Some part on the way down is the page's host,
// so host sizes follow a power law, and the last is its section.
type crawler struct {
	pages, edges uint64
	stride       uint64 // prime to pages, and near its golden section
	seeds        [purposes]uint64

	host, section span
	degrees       [largestSection]uint64 // in the section
	list, spare   []uint32
}

func newCrawler(g Web) *crawler {
	c := &crawler{pages: uint64(g.Vertices), edges: uint64(g.Edges)}
	for purpose := range c.seeds {
		c.seeds[purpose] = mix(mix(g.Seed+golden) + uint64(purpose))
	}
	for c.stride = golden >> 32 * c.pages >> 32; ; c.stride++ {
		a, b := c.pages, c.stride
		for b != 0 {
			a, b = b, a%b
		}
		if a == 1 {
			return c
		}
	}
}

func (c *crawler) stream(purpose int, s span) stream {
	return stream(mix(c.seeds[purpose] ^ (s.first<<32 | s.size())))
}

// scattered is a bijection of the pages, another for each purpose.
func (c *crawler) scattered(purpose int, i uint64) uint64 {
	return (i*c.stride + c.seeds[purpose]>>32) % c.pages
}

// locate finds the host and the section of a page.
func (c *crawler) locate(page uint64) {
	hostSize, densest := min(largestHost, c.pages/16), min(3*(c.edges/c.pages+1), c.pages/4)
	part, edges := span{0, c.pages}, c.edges
	for c.host = (span{}); part.size() > largestSection; {
		random, size := c.stream(forSplit, part), part.size()
		left := size/4 + random.below(size/2)
		high, low := bits.Mul64(edges, left)
		share, _ := bits.Div64(high, low, size)
		if size <= hostSize {
			if random.below(4) == 0 && c.host.end == 0 {
				c.host = part
			}
			share = share * (90 + random.below(21)) / 100
		}
		// Each side gets from 1 to densest edges a page.
		share = min(max(share, left, edges-min(edges, (size-left)*densest)), left*densest, edges-(size-left))
		if middle := part.first + left; page < middle {
			part.end, edges = middle, share
		} else {
			part.first, edges = middle, edges-share
		}
	}
	c.section = part
	if c.host.end == 0 {
		c.host = part
	}
	c.shareEdges(edges)
}

// shareEdges sets the degrees in the section. Most are alike, some pages are
// indexes with many more links, and some have none.
func (c *crawler) shareEdges(edges uint64) {
	random, degrees := c.stream(forDegrees, c.section), c.degrees[:c.section.size()]
	var total uint64
	for i := range degrees {
		switch kind := random.below(100); {
		case kind < 15 && i > 0:
			degrees[i] = 0
		case kind < 97:
			degrees[i] = 12 + kind%8
		default:
			degrees[i] = 32 + random.skewed(512)
		}
		total += degrees[i]
	}
	most := c.pages / 4
	for i, weight := range degrees {
		if weight > 0 {
			degrees[i] = min((edges*weight+total/2)/total, most)
			edges, total = edges-degrees[i], total-weight
		}
	}
	for i := 0; edges > 0; i++ {
		more := min(edges, most-degrees[i])
		degrees[i], edges = degrees[i]+more, edges-more
	}
}

// links returns those of a page in ascending order, valid until the next call.
// A quarter come from the host's template and half from the section's.
func (c *crawler) links(page uint64) []uint32 {
	if page < c.section.first || page >= c.section.end {
		c.locate(page)
	}
	degree := int(c.degrees[page-c.section.first])
	c.list = c.list[:0]
	if degree == 0 {
		return nil
	}
	host, section, own := c.stream(forHost, c.host), c.stream(forSection, c.section), c.stream(forPage, span{page, page})
	c.list = append(c.list, uint32((page+1)%c.pages))
	c.draw(&host, c.host.first, (degree+3)/4, 0)
	c.draw(&section, c.section.first, degree*3/4, 0)
	for try, sorted := 0, 0; sorted < degree; try++ {
		c.draw(&own, page, degree, try)
		sorted = c.mergeList(page, sorted)
	}
	return c.list
}

// draw lengthens c.list to the given length with links from the page at anchor:
// to the web's popular pages, to the host's, and to runs of pages nearby. The
// more tries have failed to find new ones, the further it looks.
func (c *crawler) draw(random *stream, anchor uint64, length, tries int) {
	for len(c.list) < length {
		switch kind := random.below(100); {
		case tries > 6:
			c.list = append(c.list, uint32(random.below(c.pages)))
		case kind < 20 || tries > 4:
			c.list = append(c.list, uint32(c.scattered(forPage, random.skewed(c.pages))))
		case kind < 50:
			c.list = append(c.list, uint32(c.host.first+random.skewed(c.host.size())))
		default:
			first := c.host.first + random.below(c.host.size())
			if distance := random.skewed(c.host.size()); kind%2 == 0 && anchor+distance < c.host.end {
				first = anchor + distance
			} else if anchor >= c.host.first+distance {
				first = anchor - distance
			}
			for end := min(first+1+random.below(6), c.host.end); first < end && len(c.list) < length; first++ {
				c.list = append(c.list, uint32(first))
			}
		}
	}
}

// mergeList sorts c.list, of which so many entries are sorted already, drops its
// repeats and any link to page itself, and returns its length.
func (c *crawler) mergeList(page uint64, sorted int) int {
	old, fresh, merged := c.list[:sorted], c.list[sorted:], c.spare[:0]
	slices.Sort(fresh)
	for _, link := range fresh {
		for ; len(old) > 0 && old[0] <= link; old = old[1:] {
			merged = append(merged, old[0])
		}
		if uint64(link) != page && (len(merged) == 0 || merged[len(merged)-1] != link) {
			merged = append(merged, link)
		}
	}
	merged = append(merged, old...)
	c.list, c.spare = merged, c.list
	return len(c.list)
}

// appendChange appends the i-th addition and deletion, unless the page that is
// to lose a link has none left. Every page has its turn at both in each round.
func (c *crawler) appendChange(log []Mutation, i uint64) []Mutation {
	round, loser, gainer := i/c.pages, c.scattered(forDeleting, i%c.pages), c.scattered(forAdding, i%c.pages)
	links, random := c.links(loser), c.stream(forDeleting, span{loser, loser})
	if round >= uint64(len(links)) {
		return log
	}
	lost := links[(random.next()>>1+round)%uint64(len(links))]

	c.links(gainer)
	random = c.stream(forAdding, span{gainer, gainer})
	var gained uint32
	for range round + 1 { // the links gained in earlier rounds are not new either
		for try, sorted := 0, len(c.list); len(c.list) == sorted; try++ {
			c.draw(&random, gainer, sorted+1, try)
			gained = c.list[sorted]
			c.mergeList(gainer, sorted)
		}
	}
	return append(log, Mutation{Src: gainer, Dst: uint64(gained), Weight: 1}, Mutation{Src: loser, Dst: uint64(lost), Weight: 1, Delete: true})
}
