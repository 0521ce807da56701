#!/usr/bin/env bash
# Builds the release archives and their checksums in dist/.
#
#   tools/release.sh v1.2.3                 Linux, macOS and Windows, on amd64 and arm64
#   tools/release.sh v1.2.3 linux/arm64     only the targets named
#
# It builds what is committed, so one commit and one toolchain give the same binaries.
set -euo pipefail
cd "$(dirname "$0")/.."

version=${1:-}
if [[ ! $version =~ ^v[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.-]+)?$ ]]; then
  echo "usage: tools/release.sh VERSION [OS/ARCH...], with a version like v1.2.3 or v1.2.3-rc.1" >&2
  exit 2
fi
shift
[ $# -gt 0 ] || set -- {linux,darwin,windows}/{amd64,arm64}
[ -z "$(git status --porcelain)" ] || echo "warning: changes that are not committed are left out" >&2

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
commit=$(git rev-parse HEAD)
git archive --prefix=src/ "$commit" | tar -x -C "$work"
read -ra papers <<<"$(git ls-tree --name-only "$commit" README.md LICENSE docs | xargs)"
mkdir -p dist

for target; do
  os=${target%/*} arch=${target#*/} binary=hearth format=tar.gz
  [ "$os" != windows ] || binary=hearth.exe format=zip
  name=hearth_${version}_${os}_${arch}
  CGO_ENABLED=0 GOOS=$os GOARCH=$arch go -C "$work/src" build -trimpath -buildvcs=false -o "$work/$binary" \
    -ldflags "-s -w -X github.com/hearthcache/hearth/internal/version.stamp=$version" ./cmd/hearth
  # git writes both formats, with the commit's time and nobody's user name.
  git -c tar.umask=022 archive --format=$format --prefix="$name/" --add-file="$work/$binary" \
    --output="dist/$name.$format" "$commit" "${papers[@]}"
  echo "dist/$name.$format"
done

sum=(sha256sum)
command -v sha256sum >/dev/null || sum=(shasum -a 256)
(cd dist && "${sum[@]}" "hearth_${version}_"* >"$work/sums" && mv "$work/sums" SHA256SUMS)
echo dist/SHA256SUMS
