package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/sgpd/sgpd/internal/outfile"
)

// results are all that has been measured in a work folder. A row that is measured again replaces its own.
type results struct {
	path       string
	Peers      map[string]*graphResults
	Scale      map[string]*scaleResults `json:"Workloads"`
	Projection *status                  `json:",omitempty"`
}

type graphResults struct {
	Title                               string
	Threads, Vertices, Edges, Mutations int
	Rows                                map[string]map[string]series // by row and system
}

// A sample is one run of one system.
type sample struct {
	Value     float64 // in its row's unit; of several batches, the median
	Mean      float64 `json:",omitempty"`
	Analysis  float64 `json:",omitempty"` // the median milliseconds of refinement alone
	Sync      float64 `json:",omitempty"`
	Batch     float64 `json:",omitempty"` // the median milliseconds of a batch, if Value is not a time
	Threshold float64 `json:",omitempty"` // Ingress's
	Usage     usage
	Error     deviation
	Fault     string `json:",omitempty"` // why the value does not count
}

func sampleOf(times, refinements []float64, u usage) sample {
	return sample{Value: median(times), Mean: mean(times), Analysis: median(refinements), Usage: u}
}

// A series has a sample for each round.
type series []sample

// summary has the median of each time over the rounds, and the worst of the rest.
func (s series) summary() sample {
	of := func(field func(sample) float64) float64 { return median(each(s, field)) }
	result := sample{
		Value: of(func(x sample) float64 { return x.Value }), Mean: of(func(x sample) float64 { return x.Mean }),
		Analysis: of(func(x sample) float64 { return x.Analysis }), Sync: of(func(x sample) float64 { return x.Sync }),
		Batch: of(func(x sample) float64 { return x.Batch }),
	}
	for _, x := range s {
		result.Usage.PeakBytes = max(result.Usage.PeakBytes, x.Usage.PeakBytes)
		result.Error = deviation{max(result.Error.L1, x.Error.L1), max(result.Error.Worst, x.Error.Worst)}
		result.Fault = max(result.Fault, x.Fault)
	}
	return result
}

func each[T, U any](items []T, f func(T) U) []U {
	mapped := make([]U, len(items))
	for i, item := range items {
		mapped[i] = f(item)
	}
	return mapped
}

func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func mean(values []float64) (m float64) {
	for _, x := range values {
		m += x / float64(len(values))
	}
	return m
}

func loadResults(path string) (*results, error) {
	r := &results{path: path, Peers: map[string]*graphResults{}, Scale: map[string]*scaleResults{}}
	if missing(path) {
		return r, nil
	}
	return readFile(path, func(file io.Reader) (*results, error) { return r, json.NewDecoder(file).Decode(r) })
}

func (r *results) save() error {
	data, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return fmt.Errorf("save the results: %w", err)
	}
	return replaceFile(r.path, string(data))
}

func replaceFile(path, text string) error {
	return outfile.Write(context.Background(), path, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}
