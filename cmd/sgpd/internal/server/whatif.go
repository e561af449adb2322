package server

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/garbage"
	"github.com/sgpd/sgpd/internal/mutation"
)

const (
	defaultChanges = 100
	mostChanges    = 10_000
)

func (s *Server) whatIf(c *call) error {
	names, filter, limit := c.query["analysis"], c.filter(), c.count("limit", defaultChanges, 0, mostChanges)
	if c.bad != nil {
		return c.bad
	}
	batch, reserved, err := s.readBatch(c, "")
	if err != nil {
		return err
	}
	defer reserved.release()
	slot, err := s.limits.trials.take(c.r.Context(), 1)
	if err != nil {
		return err
	}
	defer slot.release()
	reply, err := s.try(c.r.Context(), batch, names, filter, limit)
	if err != nil {
		return err
	}
	// The reply goes through a spool, so that a slow client keeps nobody else from trying.
	body := s.newSpool(spoolMemory)
	defer body.Close()
	if err := writeWhatIf(api.NewEncoder(body), reply); err != nil {
		return err
	}
	reserved.release()
	slot.release()
	return body.sendTo(c, jsonType)
}

// writeWhatIf writes a reply without holding all of its text.
func writeWhatIf(e *api.Encoder, reply api.WhatIf) error {
	e.Raw(fmt.Sprintf(`{"version":%d,"added":%d,"deleted":%d,"updated":%d,"ignored":%d,"expired":%d,"analyses":[`,
		reply.Version, reply.Added, reply.Deleted, reply.Updated, reply.Ignored, reply.Expired))
	for i, effect := range reply.Analyses {
		e.Separator(i)
		e.Raw(`{"name":`)
		e.Text(effect.Name)
		if effect.LabelColumn != "" {
			e.Raw(`,"label_column":`)
			e.Text(string(effect.LabelColumn))
		}
		if len(effect.Columns) > 0 {
			e.Raw(`,"columns":`)
			e.Texts(effect.Columns)
		}
		e.Raw(fmt.Sprintf(`,"changed":%d,"truncated":%t,"changes":[`, effect.Changed, effect.Truncated))
		for j, change := range effect.Changes {
			text, err := json.Marshal(change)
			if err != nil {
				return err
			}
			e.Separator(j)
			e.Raw(string(text))
		}
		e.Raw("]")
		if effect.Error != "" {
			text, _ := json.Marshal(effect.Error) // a string cannot fail
			e.Raw(`,"error":` + string(text))
		}
		e.Raw("}")
	}
	e.Raw("]}\n")
	return e.Flush()
}

// try describes the analyses and then tries the batch. It starts again if one was
// added, replaced or dropped in between.
func (s *Server) try(ctx context.Context, batch *engine.Batch, names []string, filter engine.Filter, limit int) (api.WhatIf, error) {
	for {
		before := s.engine.Status().Analyses
		reply, err := s.tryOnce(batch, names, filter, limit)
		same := slices.EqualFunc(before, s.engine.Status().Analyses, func(a, b engine.AnalysisStatus) bool { return a.Name == b.Name && a.Spec == b.Spec })
		if same && !errors.Is(err, errOtherAnalyses) {
			return reply, err
		}
		if err := ctx.Err(); err != nil {
			return api.WhatIf{}, err
		}
	}
}

var errOtherAnalyses = errors.New("the analyses have changed")

func (s *Server) tryOnce(batch *engine.Batch, names []string, filter engine.Filter, limit int) (api.WhatIf, error) {
	effects, err := s.newEffects(names, limit)
	if err != nil {
		return api.WhatIf{}, err
	}
	report, err := s.engine.WhatIf(s.life, batch, names, filter, func(name string, change engine.Change) error {
		if effects[name] == nil {
			return errOtherAnalyses
		}
		effects[name].add(change)
		garbage.Made(textLength(change.ID) + labelBytes(change.Old) + labelBytes(change.New))
		return nil
	})
	reply := api.WhatIf{
		Version: report.Version, Added: report.Added, Deleted: report.Deleted, Updated: report.Updated, Ignored: report.Ignored,
		Expired: report.Expired, Analyses: []api.Effect{},
	}
	for _, a := range report.Analyses {
		if effects[a.Name] == nil {
			return reply, errOtherAnalyses
		}
		reply.Analyses = append(reply.Analyses, effects[a.Name].conclude(a.Err))
	}
	return reply, err
}

// newEffects prepares for the named analyses, or all.
func (s *Server) newEffects(names []string, limit int) (map[string]*effect, error) {
	if len(names) == 0 {
		for _, a := range s.engine.Status().Analyses {
			names = append(names, a.Name)
		}
	}
	effects := map[string]*effect{}
	for _, name := range names {
		// The changes are held with the keys of their ids, and half as many again between trims.
		e := &effect{Effect: api.Effect{Name: name}, limit: limit, capacity: s.limits.effects / 3 / int64(len(names))}
		err := s.engine.Read(s.life, name, func(r *engine.Results) error {
			e.LabelColumn, e.Columns = api.Text(r.LabelColumn()), api.Texts(r.Columns())
			return nil
		})
		if err != nil && problemOf(s.blameIfFailed(name, err)).Code != api.AnalysisFailed {
			return nil, err
		}
		effects[name] = e
	}
	return effects, nil
}

// An effect keeps the largest changes to one analysis, within a number and a size.
type effect struct {
	api.Effect
	limit          int
	capacity, used int64
	largest        []sizedChange
	// floor, if not nil, is the largest change that has been dropped.
	floor *sizedChange
}

type sizedChange struct {
	size float64
	// key orders ids as ID.Compare does, which would copy a long id at every comparison.
	key    []byte
	change api.Change
	// labels is the length of labels that are too long ever to be kept, and are not in change.
	labels int
}

func (a sizedChange) compare(b sizedChange) int {
	if order := cmp.Compare(b.size, a.size); order != 0 {
		return order
	}
	return bytes.Compare(a.key, b.key)
}

func (a sizedChange) bytes() int64 {
	c := a.change
	return int64(rowBytes + a.labels + len(c.ID) + len(c.Old) + len(c.New) + 24*(len(c.OldValues)+len(c.NewValues)))
}

func (e *effect) add(change engine.Change) {
	e.Changed++
	next := sizedChange{size: sizeOf(change), key: mutation.KeyOfID(change.ID)}
	if e.floor != nil && next.compare(*e.floor) > 0 {
		return
	}
	if labels := labelBytes(change.Old) + labelBytes(change.New); int64(labels) > e.capacity {
		next.labels = labels
	} else {
		// A row has no values only if it has a label, even where the analysis has just been replaced.
		labeled := e.LabelColumn != "" || len(cmp.Or(change.Old, change.New).Values) == 0
		next.change = api.NewChange(change.ID, change.Old, change.New, labeled)
	}
	e.largest, e.used = append(e.largest, next), e.used+next.bytes()
	if len(e.largest) > 2*e.limit || e.used > e.capacity+e.capacity/2 {
		e.trim()
	}
}

func labelBytes(row *engine.Row) int {
	if row == nil {
		return 0
	}
	return len(row.Label)
}

func (e *effect) trim() {
	slices.SortFunc(e.largest, sizedChange.compare)
	for len(e.largest) > e.limit || e.used > e.capacity {
		last := e.largest[len(e.largest)-1]
		e.largest, e.used, e.floor = slices.Delete(e.largest, len(e.largest)-1, len(e.largest)), e.used-last.bytes(), &last
	}
}

func (e *effect) conclude(err error) api.Effect {
	e.trim()
	e.Changes, e.Truncated = make([]api.Change, len(e.largest)), int64(len(e.largest)) < e.Changed
	for i, kept := range e.largest {
		e.Changes[i] = kept.change
	}
	if err != nil {
		e.Error = err.Error()
	}
	return e.Effect
}

// sizeOf returns the most that a column moves, counting an absent vertex as
// zeros. A new label outranks any number.
func sizeOf(c engine.Change) (size float64) {
	before, after := cmp.Or(c.Old, new(engine.Row)), cmp.Or(c.New, new(engine.Row))
	if before.Label != after.Label {
		return math.Inf(1)
	}
	lane := func(r *engine.Row, i int) float64 {
		if i < len(r.Values) {
			return r.Values[i]
		}
		return 0
	}
	for i := range max(len(before.Values), len(after.Values)) {
		if x, y := lane(before, i), lane(after, i); x != y {
			size = max(size, math.Abs(x-y))
		}
	}
	return size
}
