package publish

// A Trial takes the changes of one version that is published while the output is
// held, so that neither readers nor subscribers see it. Only the writer uses it.
type Trial struct {
	out  *Output
	feed *feed
}

// NewTrial returns a trial for the output's next version, which must be closed.
// With tiny, its journal has tiny files, which is for tests.
func (o *Output) NewTrial(tiny bool) *Trial { return &Trial{o, newFeed(o.view, tiny)} }

// Close frees the trial's files.
func (t *Trial) Close() { t.feed.Close() }

// Err says why the changes could not be kept.
func (t *Trial) Err() error { return t.feed.err }

// Each fills records with the changes, some at a time, and calls visit after each
// filling. The output must still be at the trial's version.
func (t *Trial) Each(records *Records, visit func(Names, []Departure) error) error {
	v := t.out.view
	c, err := t.feed.After(v.Version - 1)
	if err == nil {
		_, err = t.feed.Advance(&c)
	}
	for err == nil && c.Left > 0 {
		if err = t.feed.Read(&c, records); err == nil {
			err = visit(v.Names, t.feed.Departures(v.Version))
		}
	}
	return err
}
