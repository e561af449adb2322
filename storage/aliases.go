// The comments below are copied from the types that they describe, by
//
//	go test ./internal/testutil/compat -run Aliases -update-api

package storage

import (
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/bulkload"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/renumber"
)

type Cursor = adjacency.Cursor
type Names = dictionary.Names
type Importer = bulkload.Importer
type Checkpoint = kv.Checkpoint
type MemoryError = kv.MemoryError
type Renumbering = renumber.Renumbering
type Urgency = renumber.Urgency
