package traverse

import "github.com/sgpd/sgpd/storage/graph"

// senderGroup is how many senders' lists are found together.
const senderGroup = 64

// A senderQueue yields a stream's senders a group at a time, and has the disk read their lists early.
type senderQueue struct {
	stream SenderStream
	group  [senderGroup]Sender
	ready  []Sender
	misses int64 // of the worker that read the last group
	// scout, if not nil, is the same stream, further on by lead senders. Their lists are being read from disk.
	scout SenderStream
	lead  int
}

// scoutLead is enough senders to keep the disk busy while their lists are read.
const scoutLead = 1024

func (q *senderQueue) reset(p *Push, lo, hi uint32, readsDisk bool) {
	q.stream, q.ready, q.scout, q.lead = p.Senders(lo, hi), nil, nil, 0
	if readsDisk {
		q.scout = p.Senders(lo, hi)
	}
}

func verticesOf(senders []Sender, buffer *[senderGroup]uint32) []uint32 {
	for i, s := range senders {
		buffer[i] = s.Vertex
	}
	return buffer[:len(senders)]
}

// sendScout announces the lists of further senders.
func (q *senderQueue) sendScout(w *Worker) {
	for q.lead < scoutLead {
		senders := q.scout.Fill(q.group[:])
		if len(senders) == 0 {
			return
		}
		w.cursor.Announce(graph.Out, verticesOf(senders, &w.push.vertices))
		q.lead += len(senders)
	}
}

// more reports whether there is a sender left, which is then ready[0].
func (q *senderQueue) more(w *Worker) bool { return len(q.ready) > 0 || q.refill(w) }

func (q *senderQueue) refill(w *Worker) bool {
	if q.scout != nil {
		q.sendScout(w)
	}
	q.ready = q.stream.Fill(q.group[:])
	if q.lead -= len(q.ready); q.scout == nil && q.misses != w.Misses() { // the cache is still filling
		q.misses = w.Misses()
		w.cursor.Announce(graph.Out, verticesOf(q.ready, &w.push.vertices))
	}
	return len(q.ready) > 0
}

// pop takes some of the ready senders, which stay valid until more is called.
func (q *senderQueue) pop(n int) (senders []Sender) {
	senders, q.ready = q.ready[:n], q.ready[n:]
	return senders
}
