package traverse

import "github.com/sgpd/sgpd/storage/graph"

// senderGroup is how many senders' lists are prefetched together.
const senderGroup = 16

// A senderQueue yields a stream's senders, having prefetched their lists a group ahead.
type senderQueue struct {
	stream      SenderStream
	groups      [2][senderGroup]Sender
	ready, next []Sender
	turn        int
	// scout, if not nil, is the same stream, further on by lead senders. Their lists are being read from disk.
	scout SenderStream
	lead  int
}

// scoutLead is enough senders to keep the disk busy while their lists are read.
const scoutLead = 1024

func (q *senderQueue) reset(p *Push, lo, hi uint32, readsDisk bool) {
	q.stream, q.ready, q.next, q.scout, q.lead = p.Senders(lo, hi), nil, nil, nil, 0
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

// sendScout announces the lists of further senders, with the given buffer.
func (q *senderQueue) sendScout(w *Worker, buffer []Sender) {
	var vertices [senderGroup]uint32
	for q.lead < scoutLead {
		senders := q.scout.Fill(buffer)
		if len(senders) == 0 {
			return
		}
		w.cursor.Announce(graph.Out, verticesOf(senders, &vertices))
		q.lead += len(senders)
	}
}

// more reports whether there is a sender left, which is then ready[0].
func (q *senderQueue) more(w *Worker) bool { return len(q.ready) > 0 || q.refill(w) }

func (q *senderQueue) refill(w *Worker) bool {
	for len(q.ready) == 0 {
		if q.turn ^= 1; q.scout != nil {
			q.sendScout(w, q.groups[q.turn][:])
		}
		q.ready, q.next = q.next, q.stream.Fill(q.groups[q.turn][:])
		if len(q.ready)+len(q.next) == 0 {
			return false
		}
		if q.lead -= len(q.next); q.scout == nil {
			var vertices [senderGroup]uint32
			w.Prefetch(graph.Out, verticesOf(q.next, &vertices))
		}
	}
	return true
}

func (q *senderQueue) pop() Sender {
	s := q.ready[0]
	q.ready = q.ready[1:]
	return s
}
