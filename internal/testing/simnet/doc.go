// Package simnet is a network in memory, for running real gRPC, net/http and
// memberlist inside a testing/synctest bubble and breaking the network under them.
//
// A [Net] has hosts, each with an IP and one process at a time. [Host.Env] is
// the process's netenv.Env. Connections behave like TCP: ordered and reliable,
// with bounded buffers, stalled by a cut and reset by a crash. Datagrams are
// lost and reordered. Errors are those of package net, so errors.Is finds
// syscall.ECONNREFUSED, os.ErrDeadlineExceeded and net.ErrClosed.
//
// The network has no goroutines. What is sent goes straight into the receiver's
// queue, stamped with its time of arrival, and a reader waits on a sync.Cond
// and a timer, both of which block durably. One mutex guards everything.
//
// The seed fixes each link's sequence of delays and losses. It cannot fix the
// order in which goroutines run, so a run repeats closely, not exactly.
//
// # Where it differs from a real network
//
//   - A wildcard listener reports its host's IP as its address.
//   - A one-way cut stalls only the data that goes that way, not the
//     acknowledgements of the other. Stalled data moves as soon as a cut heals.
//   - There are no keepalives: an idle connection never notices a power cut.
//   - Freezing stops a process's I/O and its Pause, not its timers.
//
// A goroutine that waits for a sync.Mutex keeps the bubble's clock from moving.
// So code that holds a contended mutex across Read, Write or Dial hangs the
// test when that call blocks.
package simnet
