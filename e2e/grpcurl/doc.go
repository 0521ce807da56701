// Package grpcurl tests a cluster with the real grpcurl, at the version that
// tools/go.mod pins, which knows the service by reflection alone.
package grpcurl
