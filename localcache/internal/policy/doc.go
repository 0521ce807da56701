// Package policy decides what a cache evicts. It holds no entries, only their IDs, and reaches
// the entries through a [Store]. Each entry carries its own [Usage], so a hit touches nothing here.
//
// A new key joins the window, which is in the order of LRU. The key that leaves the window
// competes by frequency with a victim sampled from the main area, which is all the rest. A sketch
// keeps the frequency of evicted keys. That is W-TinyLFU.
//
// The window may hold from a hundredth of the entries to all of them. Ghosts remember evicted keys,
// and a request for one enlarges the area that could have kept it, whether or not the key is then
// written again. The window counts only the requests that LRU would have served.
//
// A key that is written with no miss before it is unread until its first use. Unread entries never
// compete with used ones: they take the window, and whatever room the used ones leave, and go
// oldest first. Only when most reads come too late for that are some kept until their read is due.
//
// The constants are chosen on the workloads of "go run ./hitratio -tuning" in bench, and on no others.
package policy
