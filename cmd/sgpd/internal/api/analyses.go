package api

import "github.com/sgpd/sgpd/cmd/sgpd/internal/view"

// Analyses answers GET /v1/analyses.
type Analyses struct {
	Version  uint64          `json:"version"`
	Analyses []view.Analysis `json:"analyses"`
}

// An Analysis answers PUT and GET /v1/analyses/{name}.
type Analysis struct {
	Version uint64 `json:"version"`
	view.Analysis
}
