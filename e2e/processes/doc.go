// Package processes tests clusters of real "hearth serve" processes: it starts,
// stops, kills and freezes them while the SDK checks every answer.
//
// The longer runs are asked for by name:
//
//	go test ./e2e/processes -run Saturated -saturate 5m -v
//	go test ./e2e/processes -run '^$' -bench Drain -benchtime 1x
//	HEARTH_LONG=1 go test ./e2e/processes -race-nodes
package processes
