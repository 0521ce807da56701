// Package wire has the messages that clients and nodes exchange on a pipe, and
// their encoding: the protobuf messages of transport/hearth/v1/pipe.proto,
// written and read by hand so that a batch costs no allocation.
package wire
