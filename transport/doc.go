// Package transport is the generated Go code of hearth.v1.Cache, the plain gRPC
// service that every node offers on its client address. It is there for
// grpcurl and for languages with no SDK; Go programs are faster with package
// client.
//
// The .proto files are in the hearth directory below this one. Only cache.proto
// is meant for users: the others describe the batched streams of the SDK and
// of the nodes, whose Go code is internal.
package transport

//go:generate go -C .. tool -modfile tools/buf/go.mod buf generate
