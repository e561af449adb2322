package storage

// ID returns the id of a vertex of a delta that is yet to be committed, given
// the names of the version before it.
func (d *Delta) ID(before *Names, index uint32) (ID, error) {
	if int64(index) < d.After.Identity {
		return IntID(uint64(index)), nil
	}
	for _, n := range d.names {
		if n.index == index {
			return n.id, nil
		}
	}
	return before.ID(index)
}
