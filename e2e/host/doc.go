// Package host tests that the SDK and an embedded node work in a program that
// has changed the globals of the libraries which it shares with them. Each
// change is made in a process of its own.
package host
