#!/usr/bin/env bash
# Guards the public Go packages and the .proto files against incompatible changes.
#
#   tools/api.sh check      compares them with tools/baseline
#   tools/api.sh record     makes them the baseline; do it with each release
set -euo pipefail
cd "$(dirname "$0")/.."

module=github.com/hearthcache/hearth
packages=(cache client localcache node node/lua node/postgres ring transport)
baseline=tools/baseline

# apidiff's files say where each declaration is; -trimpath keeps the checkout's
# own path out of them. With cgo off too, the release's build cache serves.
apidiff() { CGO_ENABLED=0 GOFLAGS="$(go env GOFLAGS) -trimpath" tools/run.sh apidiff "$@"; }

export_file() { echo "$baseline/${1//\//-}.export"; }

record() {
  mkdir -p $baseline
  for package in "${packages[@]}"; do
    apidiff -w "$(export_file "$package")" "$module/$package"
  done
  tools/run.sh buf build --exclude-source-info --output $baseline/proto.binpb
}

check() {
  local failed=0 changes
  for package in "${packages[@]}"; do
    # Given no such file, apidiff would look for a package of that name.
    if [ ! -f "$(export_file "$package")" ]; then
      echo "package $package has no baseline; run: tools/api.sh record"
      failed=1
    elif ! changes=$(apidiff -incompatible "$(export_file "$package")" "$module/$package") || [ -n "$changes" ]; then
      printf 'package %s is not compatible with its baseline:\n%s\n' "$package" "$changes"
      failed=1
    fi
  done
  tools/run.sh buf breaking --against $baseline/proto.binpb || failed=1
  return $failed
}

case ${1:-} in
  check | record) "$1" ;;
  *)
    echo "usage: tools/api.sh check|record" >&2
    exit 2
    ;;
esac
