// Package upgrade tests that a cluster can go from the last release to today's
// code and back, under load from the SDKs of both, and keep promises P1 to P4.
//
// It builds the release, testprocess.LastRelease, from the git history. Two
// SDKs cannot share a process, so each runs in a program of its own, caller,
// which makes the calls that the test asks for. The test knows every answer.
package upgrade
