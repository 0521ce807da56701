// Package security holds a node's credentials and decides whom they admit.
//
// There are two separate sets. The cluster secret is for other nodes: the
// gossip key and the peer certificate are both derived from it and the
// cluster's name, so nothing needs issuing or renewing. Bearer tokens and the
// operator's certificate are for clients and the admin endpoint. Neither set
// opens the other's listeners.
//
// Each set is an immutable value behind an atomic pointer, which [Guard.Run]
// replaces when its files change. Whether a kind of credential is required is
// fixed at the start, so no change to a file can open a listener.
//
// No error or log line quotes a credential: they name the setting and the line.
package security
