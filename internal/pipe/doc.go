// Package pipe is both ends of a batched stream, as used between the SDK and a
// node and between two nodes.
//
// A pipe has two forms, which carry the same frames on the same port. The
// direct form puts them straight on the connection (records.go), and the other
// on a gRPC stream. Two ends take the direct form if both have it and nothing
// between them speaks HTTP/2 (negotiate.go).
//
// Senders append messages to the open frame under a mutex, and never wait for
// the network. One goroutine at a time sends what has gathered, so batches
// grow with load, and a lone message waits for no timer. Messages arrive in
// the order in which they were appended, but that heartbeats overtake a backlog.
//
// A frame past 256 KiB travels in parts. The receiver so learns its size
// before it has to hold it, and sees the sender alive all the while. A server
// leaves out of such a frame the values that are too large for its memory.
package pipe
