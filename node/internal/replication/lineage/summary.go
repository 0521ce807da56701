package lineage

// Summary is what a node keeps of a partition over a restart, beside its records.
type Summary struct {
	// Line is zero if the node has no copy.
	Line      Line
	WasHolder bool
	// KnownEpoch is the newest that it has heard of, and WrittenEpoch the newest with writes.
	KnownEpoch, WrittenEpoch uint64
}
