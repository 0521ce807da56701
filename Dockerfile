# Another builder needs Go, a shell and the CA roots in /etc/ssl/certs. The
# default is in FROM because Compose v1 passes an unset variable as empty.
ARG GO_IMAGE=
FROM ${GO_IMAGE:-golang:1.26} AS build
WORKDIR /src
COPY . .
ARG VERSION=
RUN CGO_ENABLED=0 go build -trimpath -o /out/hearth \
      -ldflags "-s -w -X github.com/hearthcache/hearth/internal/version.stamp=${VERSION}" ./cmd/hearth \
 && mkdir /out/empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/hearth /usr/local/bin/
# A new volume takes its owner from the image, so one mounted here can be written.
COPY --from=build --chown=65532:65532 /out/empty /run/hearth
COPY --from=build --chown=65532:65532 /out/empty /var/lib/hearth
USER 65532:65532
# Nothing reaches a container's loopback. On these addresses a node refuses to
# start without credentials, and says which it needs.
ENV HEARTH_LISTEN=0.0.0.0:7400 HEARTH_ADMIN=0.0.0.0:7401 HEARTH_GOSSIP=0.0.0.0:7402 HEARTH_PEER=0.0.0.0:7403
EXPOSE 7400 7401 7402 7402/udp 7403
ENTRYPOINT ["hearth"]
CMD ["serve"]
