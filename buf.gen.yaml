# Run with: go generate ./transport
version: v2
plugins:
  - local: [go, -C, tools, tool, protoc-gen-go]
    out: .
    opt: module=github.com/hearthcache/hearth
  - local: [go, -C, tools, tool, protoc-gen-go-grpc]
    out: .
    opt: module=github.com/hearthcache/hearth
