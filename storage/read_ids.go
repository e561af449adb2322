package storage

// AppendKey appends to b the key of an existing vertex's id. Keys sort bytewise in
// the order of ID.Compare. Unlike ID, it leaves no garbage, however long the id is.
func (n *Names) AppendKey(b []byte, index uint32) ([]byte, error) {
	if !n.IsOwnID(index) && n.snapshot != nil {
		key, closer, err := n.snapshot.Get(indexKey(nil, keyIDOfIndex, index))
		if err == nil {
			b = append(b, key...)
			return b, closer.Close()
		}
	}
	id, err := n.ID(index) // which also explains a failed read
	return id.appendKey(b), err
}

// IDOfKey returns the id whose key Names.AppendKey gave.
func IDOfKey(key []byte) (ID, error) { return idFromKey(key) }

// KeyOfID undoes IDOfKey.
func KeyOfID(id ID) []byte { return id.appendKey(nil) }
