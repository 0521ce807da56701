package savefile

import (
	"errors"

	"github.com/hearthcache/hearth/internal/wire"
)

// Format is the version that is written, and the newest that can be read.
const Format = 1

const magic = "HEARTHSV"

// The kinds of record. The numbers are part of the format.
const (
	recordEnd       = 0
	recordPartition = 1
	recordCache     = 2
	recordEntry     = 3
	recordForgotten = 4
)

// These bound what a reader allocates, and are far above what a node writes.
const (
	maxName       = 1 << 10
	maxList       = 1 << 12
	maxPartitions = 1 << 16
)

// The reasons for which a file cannot be read, or not to its end.
var (
	ErrNotOurs  = errors.New("it is not a file of saved entries")
	ErrNewer    = errors.New("it is from a newer release")
	ErrCutShort = errors.New("it is cut short")
	ErrDamaged  = errors.New("it is damaged")
)

// Header says whose a file is, and when it was saved.
type Header struct {
	Cluster    string
	Partitions int
	Saved      Stamp
	// Members are the other nodes that may have saved at the same time, or later.
	Members []string
}

// Forgotten has, for each bucket of a cache's keys, the highest version of a write that left no record.
type Forgotten = [wire.ForgetBuckets]uint64

// timesOf returns the moments of an entry in the order of the format.
func timesOf(e *wire.Entry) [5]*wire.Time {
	return [...]*wire.Time{&e.Created, &e.LastAccess, &e.Expires, &e.StaleAt, &e.RefreshAt}
}
