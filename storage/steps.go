package storage

// A step bounds the work that a commit does beyond its lines. A batch that needs more
// is cut: its other lines become the store's remainder, and go in with later commits.
type step struct {
	// room is the memory for that work. A step does some of it even with no room.
	room int64
	// splitsHubs says that the edges of deleted vertices are part of that work.
	// Otherwise all of them are reserved before the first line is read.
	splitsHubs bool
	// spent is the memory that the work has taken, and reserved how much of it the budget has granted.
	spent, reserved int64
}

func (s *step) full() bool { return s.spent > 0 && s.spent >= s.room }

// reserveEvery is how far a step's memory runs ahead of the budget's knowledge.
const reserveEvery = 64 << 10

// spend counts memory towards the step.
func (r *reducer) spend(bytes int64) error {
	r.step.spent += bytes
	owed := r.step.spent - r.step.reserved
	if owed < reserveEvery {
		return nil
	}
	r.step.reserved = r.step.spent
	return r.take(owed)
}

// cut leaves the present line, and those after it, to the remainder.
func (r *reducer) cut() error {
	r.delta.Cut, r.delta.remainder = true, r.batch.from(r.number)
	return r.checkRest() // the batch is accepted whole, so the rest must hold nothing to refuse
}

// checkRest sees that the lines not yet read are sound, and that the most they could add would fit.
func (r *reducer) checkRest() error {
	if r.batch.earlier != nil {
		return nil // that was seen when it was first cut
	}
	g, ends, unnamed := r.delta.After, int64(0), int64(0)
	mention := func(id ref) {
		if ends++; id >= ref(g.Identity) {
			unnamed++
		}
	}
	for ; r.number < r.batch.Len(); r.number++ {
		o := &r.batch.ops[r.number]
		if err := r.check(o); err != nil {
			return err
		}
		switch o.kind {
		case opAddEdge:
			mention(o.src)
			mention(o.dst)
			g.countEdge(o.weight, 1)
		case opAddVertex, opSetAttribute:
			mention(o.src)
		}
	}
	g.Slots = min(g.Slots+max(unnamed-r.free, 0), MaxSlots)
	g.Vertices, g.Targets = min(g.Vertices+ends, g.Slots), min(g.Targets+ends, g.Slots)
	err := r.reserve(g, r.bytes+ends*aliveBytes+unnamed*nameBytes)
	r.refused = err != nil
	return err
}

// newLine adds an op to the reducer's, and returns its line.
func (r *reducer) newLine(o op) uint32 {
	r.joined = append(r.joined, o)
	r.ops = r.joined
	return uint32(len(r.ops) - 1)
}

// readBatchInSteps reads the lines of a store with no window. It stops at a deleted
// vertex whose edges do not fit, after deleting those that do.
func (r *reducer) readBatchInSteps() error {
	for r.number = range r.batch.ops {
		o := r.batch.ops[r.number]
		if o.kind == opDeleteVertex {
			v, err := r.find(o.src)
			if err != nil {
				return err
			}
			if fits, err := r.detachUnlessFits(v); err != nil {
				return err
			} else if !fits {
				return r.cut()
			}
		}
		if err := r.readLine(r.newLine(o)); err != nil {
			return err
		}
	}
	return nil
}

// detachBytes is the memory for one edge of a vertex that is deleted in steps.
const detachBytes = mutationBytes + 64

// detachUnlessFits reports whether the step has room for all the stored edges of
// a vertex. If not, it deletes as many of them as there is room for.
func (r *reducer) detachUnlessFits(v uint32) (fits bool, err error) {
	if v == NoIndex || r.deletions[v] != nil {
		return true, nil
	}
	degree := r.store.vertices.degree(v)
	edges := int64(degree[Out]) + int64(degree[In])
	if bytes := edges*mutationBytes + nameBytes; edges == 0 || r.step.spent+bytes <= r.step.room {
		return true, r.spend(bytes)
	}
	for key := range r.storedEdges(v) {
		if err != nil || r.step.full() {
			break
		}
		r.addEdgeLine(vertexOf(key), uint32(key), r.newLine(op{kind: opDetachEdge}))
		err = r.spend(detachBytes)
	}
	return false, err
}
