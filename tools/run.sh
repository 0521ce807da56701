#!/usr/bin/env bash
# Runs a tool in the current directory, at the version that tools/ pins:
#
#   tools/run.sh golangci-lint run ./...
#
# The large ones have modules of their own, lest their dependencies clash. The
# first use builds a tool into tools/bin.
set -euo pipefail
tools=$(cd "$(dirname "$0")" && pwd)

name=${1:-}
case $name in
  apidiff) module=. package=golang.org/x/exp/cmd/apidiff ;;
  buf) module=buf package=github.com/bufbuild/buf/cmd/buf ;;
  golangci-lint) module=lint package=github.com/golangci/golangci-lint/v2/cmd/golangci-lint ;;
  grpcurl) module=. package=github.com/fullstorydev/grpcurl/cmd/grpcurl ;;
  manifests) module=manifests package=. ;;
  *)
    echo "usage: tools/run.sh apidiff|buf|golangci-lint|grpcurl|manifests [ARGUMENT...]" >&2
    exit 2
    ;;
esac
shift

# Tools run for seconds and build for minutes, so they do without inlining and
# debug information. The standard library stays as the product's build has it.
go -C "$tools/$module" build -buildvcs=false -gcflags='all=-l -dwarf=false' -gcflags=std= -ldflags='-s -w' -o "$tools/bin/$name" "$package"
exec "$tools/bin/$name" "$@"
