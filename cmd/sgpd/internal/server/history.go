package server

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

const (
	historySeconds = 120
	// latencySamples bounds the latencies that a second's percentiles come from.
	latencySamples = 2048
)

// A history counts batches, in all and for each of the last seconds.
type history struct {
	mu                                   sync.Mutex
	mutations, batches, refused, commits int64
	// seconds is a ring, by Unix time. The current second gets its percentiles once it is over.
	seconds   [historySeconds + 1]api.Second
	current   int64
	latencies []time.Duration
}

func (h *history) at(unix int64) *api.Second { return &h.seconds[unix%int64(len(h.seconds))] }

func (h *history) advance(now time.Time) {
	if now.Unix() <= h.current {
		return
	}
	if n := len(h.latencies); n > 0 {
		slices.Sort(h.latencies)
		ended := h.at(h.current)
		ended.P50MS, ended.P99MS = h.latencies[(n-1)/2].Seconds()*1e3, h.latencies[n*99/100].Seconds()*1e3
	}
	h.current, h.latencies = now.Unix(), h.latencies[:0]
	*h.at(h.current) = api.Second{Time: h.current}
}

// applied counts a batch, which is the first of its commit or not.
func (h *history) applied(now time.Time, mutations int, latency time.Duration, first bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.advance(now)
	second := h.at(h.current)
	h.batches, second.Batches = h.batches+1, second.Batches+1
	h.mutations, second.Mutations = h.mutations+int64(mutations), second.Mutations+int64(mutations)
	if first {
		h.commits++
	}
	if len(h.latencies) < latencySamples {
		h.latencies = append(h.latencies, latency)
	} else if i := rand.Int64N(second.Batches); i < latencySamples {
		h.latencies[i] = latency
	}
}

func (h *history) refuse() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.refused++
}

func (h *history) fill(d *api.Daemon, now time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.advance(now)
	d.Mutations, d.Batches, d.Refused, d.Commits = h.mutations, h.batches, h.refused, h.commits
	d.History = make([]api.Second, historySeconds)
	for i := range d.History {
		unix := h.current - historySeconds + int64(i)
		d.History[i] = *h.at(unix)
		if d.History[i].Time != unix {
			d.History[i] = api.Second{Time: unix}
		}
	}
}
