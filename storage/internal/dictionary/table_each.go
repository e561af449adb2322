package dictionary

// Each visits the entries in the order in which they were first put.
func (t *Table) Each(visit func(key []byte, number uint32) error) error {
	for offset := 0; offset < t.used; {
		key, number := t.entry(offset)
		if err := visit(key, number); err != nil {
			return err
		}
		offset += entryHeader + len(key)
	}
	return nil
}
