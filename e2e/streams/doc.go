// Package streams tests what becomes of long-lived streams and requests when
// their node drains.
package streams
