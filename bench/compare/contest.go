package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/tools/generate"
)

// The systems that are not peers.
const (
	ourSystem   = "sgpd"
	freshSystem = "fresh"
)

// cnrPath is where the public data has cnr-2000, from the root of the module.
const cnrPath = "../shared/data/webgraph/cnr-2000/cnr-2000.graph"

var graphNames = []string{"rmat", "cnr", "road"}

// A contest is the systems on one graph.
type contest struct {
	*session
	*workload
	name, peers string
	// baseline, if not nil, is the same contest for another binary of sgpd.
	baseline *contest
	match    errorMatch
}

func (c *contest) program(name string) string { return filepath.Join(c.peers, name) }

func (s *session) peersCommand() *cobra.Command {
	var peers, baseline, crawl string
	var graphs []string
	var scale int
	command := &cobra.Command{Use: "peers", Short: "Measure against GraphBolt, GAP, RisGraph and Ingress, or without them against a fresh run"}
	flags := command.Flags()
	flags.StringVar(&peers, "peers", "", "the peers' programs are in `DIR`; any that is absent is left out")
	flags.StringVar(&baseline, "baseline", "", "measure `FILE`, a binary of the first release, in the place of sgpd's own fresh runs")
	flags.StringSliceVar(&graphs, "graphs", graphNames, "measure on these graphs")
	flags.IntVar(&scale, "scale", 20, "give rmat and road 2^`N` vertices")
	flags.StringVar(&crawl, "cnr", cnrPath, "cnr-2000 is the BVGraph `FILE`")
	return s.section(command, each(rows, func(r row) string { return r.key }), func(ctx context.Context) (err error) {
		if err := among("--graphs", graphs, graphNames); err != nil {
			return err
		}
		if scale < 10 || scale > 26 {
			return errors.New("--scale must be from 10 to 26")
		}
		if peers != "" {
			if peers, err = filepath.Abs(peers); err != nil || missing(peers) {
				return errors.Join(err, fmt.Errorf("--peers: there is no folder %s", peers))
			}
		}
		contenders, err := s.contenders(baseline)
		if err != nil {
			return err
		}
		for _, name := range graphs {
			var title string
			var create func() (history, error)
			folder := fmt.Sprint(name, scale)
			switch name {
			case "rmat":
				title = fmt.Sprint("R-MAT ", scale)
				create = func() (history, error) {
					return generated(ctx, generate.RMAT{Scale: scale, Seed: 1, Memory: 256 << 20})
				}
			case "road":
				title = fmt.Sprint("Road ", scale)
				create = func() (history, error) { return generated(ctx, generate.Road{Scale: scale, Seed: 1}) }
			case "cnr":
				if missing(crawl) && !flags.Changed("cnr") && !flags.Changed("graphs") {
					fmt.Fprintln(s.log, "Leaving out cnr-2000: give its place with --cnr")
					continue
				}
				title, folder = "cnr-2000", name
				create = func() (history, error) { return halved(ctx, crawl) }
			}
			w, err := loadWorkload(filepath.Join(s.work, folder), create)
			if err == nil {
				c := &contest{session: s, workload: w, name: name, peers: peers}
				for _, other := range contenders[1:] {
					c.baseline = &contest{session: other.session, workload: w, name: name + "-" + other.folder}
				}
				err = c.hold(ctx, title)
			}
			if err != nil {
				return fmt.Errorf("%s: %w", title, err)
			}
		}
		return nil
	})
}

// hold measures the chosen rows, and saves each as it ends.
func (c *contest) hold(ctx context.Context, title string) error {
	kept := c.results.Peers[c.name]
	if kept == nil || kept.Title != title || kept.Threads != c.threads {
		kept = &graphResults{title, c.threads, c.Vertices, len(c.Edges), len(c.Log), map[string]map[string]series{}}
		c.results.Peers[c.name] = kept
	}
	for _, r := range rows {
		if !c.chosen(r.key) || len(c.Log) < r.needs {
			continue
		}
		measured, err := c.inTurn(ctx, r)
		if err != nil {
			return fmt.Errorf("%s: %w", r.key, err)
		}
		kept.Rows[r.key] = measured
		if err := c.results.save(); err != nil {
			return err
		}
	}
	return nil
}

// inTurn runs the systems one after another, round after round, so that a drift in the machine's speed
// falls on all alike. A wrong result of ours ends the session; a peer's is reported beside its time.
func (c *contest) inTurn(ctx context.Context, r row) (map[string]series, error) {
	systems := []rival{{name: ourSystem, run: r.ours}}
	for _, peer := range r.rivals {
		if c.peers == "" {
			break
		}
		if _, err := exec.LookPath(c.program(peer.program)); err != nil {
			fmt.Fprintf(c.log, "Leaving out %s: %v\n", peer.name, err)
		} else {
			systems = append(systems, peer)
		}
	}
	if c.baseline != nil {
		systems = append(systems, rival{name: baselineSystem, run: func(_ *contest, ctx context.Context) (sample, error) { return r.ours(c.baseline, ctx) }})
	} else if r.fresh != nil {
		systems = append(systems, rival{name: freshSystem, run: r.fresh})
	}
	measured := map[string]series{}
	for range c.rounds {
		for _, system := range systems {
			result, err := system.run(c, ctx)
			if system.program != "" && errors.Is(err, errWrong) {
				result.Fault = err.Error()
			} else if err != nil {
				return nil, fmt.Errorf("%s: %w", system.name, err)
			}
			fmt.Fprintf(c.log, "%-5s %-10s %-10s %9s %s %s\n", c.name, r.key, system.name, figure(result.Value), r.unit, result.Fault)
			measured[system.name] = append(measured[system.name], result)
		}
	}
	return measured, nil
}
