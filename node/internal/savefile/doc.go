// Package savefile is the file in which a node keeps its copies over a stop: its
// format, and the directory that holds it. It knows nothing of the store or of
// peers. docs/restarts.md specifies the format.
//
// A file is a preamble and then checksummed blocks. The blocks carry one stream
// of records, so nothing is decoded that has not been checked, and neither side
// needs more memory than a block and the largest value.
package savefile
