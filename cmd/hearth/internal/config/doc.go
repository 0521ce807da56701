// Package config builds a node's settings from a YAML file, HEARTH_ variables
// and flags, each beating the one before.
//
// All three become YAML nodes and go through one table of keys, so a value
// means the same wherever it is written. The YAML library supplies only the
// structure: every scalar is read from its text, which keeps YAML's own guesses
// (no as false, 010 as eight) out of it. What could be read in two ways is
// refused, with its place and the fix, and no message repeats a secret.
//
// Whether a value makes sense is for node.Config.Validate to say; this package
// adds where the value came from.
package config
