package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
)

func (s *Server) listAnalyses(c *call) error {
	return replyStatus(s, c, func(status view.Status) (api.Analyses, error) {
		return api.Analyses{Version: status.Version, Analyses: status.Analyses}, nil
	})
}

func (s *Server) getAnalysis(c *call) error {
	name := c.r.PathValue("name")
	return replyStatus(s, c, func(status view.Status) (api.Analysis, error) {
		i := slices.IndexFunc(status.Analyses, func(a view.Analysis) bool { return a.Name == name })
		if i < 0 {
			return api.Analysis{}, fmt.Errorf("%w: %.100q", engine.ErrNoAnalysis, name)
		}
		return api.Analysis{Version: status.Version, Analysis: status.Analyses[i]}, nil
	})
}

// putAnalysis takes the spec as it stands: a value that begins with @ is not a file here.
func (s *Server) putAnalysis(c *call) error {
	const example = `{"spec": "sssp:source=1"}`
	var body api.Spec
	reserved, err := s.readJSON(c, &body, example)
	if err != nil {
		return err
	}
	defer reserved.release()
	name, spec := c.r.PathValue("name"), string(body.Spec)
	if spec == "" {
		return badRequest("give the analysis as in %s", example)
	}
	if head, _, _ := strings.Cut(spec, ":"); !strings.Contains(head, "=") {
		spec = name + "=" + spec
	}
	if named, err := engine.SpecName(spec); err != nil {
		return problem(http.StatusBadRequest, api.BadSpec, "%v", err)
	} else if named != name {
		return problem(http.StatusBadRequest, api.BadSpec, "the spec is named %q, but the path says %.100q", named, name)
	}
	// Writes share the pool of bodies, so a registration keeps as little of it as it can.
	reserved.shrink(int64(len(spec)))
	slot, err := s.limits.additions.take(c.r.Context(), 1)
	if err != nil {
		return err
	}
	defer slot.release()
	began := time.Now()
	err = s.registrations.run(c.r.Context(), name, func(ctx context.Context) error {
		if err := s.checkSpecs(name, spec); err != nil {
			return err
		}
		reserved.release() // the spec now counts among all the specs
		return blameAnalysis(s.engine.Analyze(ctx, spec))
	})
	if errors.Is(err, context.Canceled) || errors.Is(err, errDropped) {
		s.log.Info("analysis cancelled", "analysis", name, "elapsed", time.Since(began))
	}
	if err != nil {
		return err
	}
	s.log.Info("analysis computed", "analysis", name, "elapsed", time.Since(began))
	slot.release()
	return s.getAnalysis(c)
}

// checkSpecs refuses a spec that would take the text of all the specs beyond its share of the budget.
func (s *Server) checkSpecs(name, spec string) error {
	size, replaced := len(spec), 0
	for _, a := range s.engine.Status().Analyses {
		if own := len(a.Name) + len("=") + len(a.Spec); a.Name == name {
			replaced = own
		} else {
			size += own
		}
	}
	if int64(size) > s.limits.body && len(spec) > replaced {
		return problem(http.StatusRequestEntityTooLarge, api.TooLarge,
			"the specs of all the analyses would have more than %s: drop one, or start the daemon with a larger --max-body", view.Size(s.limits.body))
	}
	return nil
}

// dropAnalysis also cancels any registration of the name.
func (s *Server) dropAnalysis(c *call) error {
	name := c.r.PathValue("name")
	cancelled, err := s.registrations.cancel(c.r.Context(), name)
	if err != nil {
		return err
	}
	return s.chore(c, func() error {
		if err := s.engine.DropContext(c.r.Context(), name); err != nil && (!cancelled || !errors.Is(err, engine.ErrNoAnalysis)) {
			return err
		}
		s.metrics.forget(name)
		s.log.Info("analysis dropped", "analysis", name)
		c.WriteHeader(http.StatusNoContent)
		return nil
	})
}

func (s *Server) plan(c *call) error {
	var body api.Plan
	reserved, err := s.readJSON(c, &body, `{"budget_bytes": 1073741824, "analyses": ["pagerank"]}`)
	if err != nil {
		return err
	}
	defer reserved.release()
	if min(body.BudgetBytes, int64(body.Threads), int64(body.Batch)) < 0 || body.BudgetBytes > 1<<60 || body.Batch > 1e15 {
		return badRequest("budget_bytes, threads or batch is negative or too large")
	}
	o := s.config.Engine
	o.Budget, o.Threads, o.BatchRoom, o.Analyses = cmp.Or(body.BudgetBytes, o.Budget), cmp.Or(body.Threads, o.Threads), body.Batch, nil
	for _, spec := range body.Analyses {
		o.Analyses = append(o.Analyses, string(spec))
	}
	if o.Budget != s.config.Engine.Budget { // a daemon with that budget would have other limits
		other := s.config
		other.Engine = o
		o.Reserved += newLimits(other).reserved - s.limits.reserved
	}
	return s.chore(c, func() error {
		forecast, err := s.engine.Forecast(o)
		if err != nil {
			return blameAnalysis(err)
		}
		return c.reply(view.NewForecast(forecast))
	})
}

func (s *Server) verify(c *call) error {
	return s.chore(c, func() error {
		checks, err := s.engine.Verify(c.r.Context()) // writes wait for it, so it ends with its client
		if err != nil {
			return err
		}
		verified := api.Verified{OK: true}
		for _, check := range checks {
			found := api.Check{Name: check.Name}
			if check.Err != nil {
				verified.OK, found.Error = false, check.Err.Error()
				s.log.Error("verification failed", "analysis", check.Name, "error", check.Err)
			}
			verified.Checks = append(verified.Checks, found)
		}
		return c.reply(verified)
	})
}
