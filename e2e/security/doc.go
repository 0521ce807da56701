// Package security tests whole nodes as an operator meets them: credentials and
// their rotation, limits, metrics and logs.
package security
