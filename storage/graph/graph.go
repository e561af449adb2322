// Package graph has the values that describe a changing graph.
package graph

import "github.com/sgpd/sgpd/storage"

type ID = storage.ID
type Batch = storage.Batch
type BatchError = storage.BatchError
type Counts = storage.Counts
type Delta = storage.Delta
type EdgeChange = storage.EdgeChange
type VertexChange = storage.VertexChange
type AttributeChange = storage.AttributeChange
type Degree = storage.Degree
type Direction = storage.Direction
type Summary = storage.Summary
type Clock = storage.Clock
type Duplicates = storage.Duplicates
type VertexInfo = storage.VertexInfo
type Page = storage.Page
type Neighbor = storage.Neighbor
type Backlog = storage.Backlog
type Block = storage.Block

const MaxIDLength = storage.MaxIDLength
const In = storage.In
const Out = storage.Out
const NoIndex = storage.NoIndex
const MaxSlots = storage.MaxSlots
const KeepUsual = storage.KeepUsual
const KeepLast = storage.KeepLast
const KeepMin = storage.KeepMin
const KeepMax = storage.KeepMax
const KeepSum = storage.KeepSum
const MaxKeyLength = storage.MaxKeyLength
const MaxBlockEdges = storage.MaxBlockEdges

var ErrBatchTooLarge = storage.ErrBatchTooLarge
var ErrDamaged = storage.ErrDamaged
var ErrNoVertex = storage.ErrNoVertex
var KeyOfID = storage.KeyOfID
var IDOfKey = storage.IDOfKey
var BatchBytes = storage.BatchBytes
var BatchKey = storage.BatchKey
var BatchPosition = storage.BatchPosition
var BatchTimes = storage.BatchTimes
var AppendBatch = storage.AppendBatch
var DecodeBatch = storage.DecodeBatch
var AppendRange = storage.AppendRange
var Truncate = storage.Truncate
var Halve = storage.Halve
var GrowBatch = storage.GrowBatch
var FindWeight = storage.FindWeight
var WindowedBytes = storage.WindowedBytes

func IntID(n uint64) ID                             { return storage.IntID(n) }
func ParseID[T string | []byte](text T) (ID, error) { return storage.ParseID(text) }
func WeightAt(weights []float64, i int) float64     { return storage.WeightAt(weights, i) }
func LowerBound(sorted []uint32, x uint32) int      { return storage.LowerBound(sorted, x) }
func CombineWeights(d Duplicates, earlier, later float64) float64 {
	return storage.Settle(d, earlier, later)
}
