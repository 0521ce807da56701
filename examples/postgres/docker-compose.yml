# Postgres, and three nodes that load from it and follow its changes. See README.md.
#
# The PORT variables move the published ports, where 0 picks a free one.
# GO_IMAGE and POSTGRES_IMAGE name other images.

x-hearth: &hearth
  build:
    context: ../..
    args: [GO_IMAGE]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *hearth
  environment:
    HEARTH_JOIN: node1,node2,node3
    HEARTH_REDIS: 0.0.0.0:7404
    HEARTH_SECRET_FILE: /run/hearth/secret
    # No tokens, since only this machine reaches the published ports. Before
    # publishing them any wider, see docs/security.md.
    HEARTH_INSECURE: listen,admin,redis
    # Compose turns $$1 into $1.
    HEARTH_CACHES: |
      users:
        origin: postgres://hearth:example@postgres/shop
        query: SELECT id, name FROM users WHERE id = ANY($$1)
        notify: users
        negative_ttl: 1h
        redis_db: 1
  volumes:
    - secret:/run/hearth:ro
  depends_on:
    secret:
      condition: service_completed_successfully
    postgres:
      condition: service_healthy
  stop_grace_period: 40s
  restart: on-failure

services:
  postgres:
    image: ${POSTGRES_IMAGE:-postgres:15}
    environment:
      POSTGRES_DB: shop
      POSTGRES_PASSWORD: example
    volumes:
      - ./shop.sql:/docker-entrypoint-initdb.d/shop.sql:ro
    healthcheck:
      # Over TCP, which is off until shop.sql has run.
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 1s
      retries: 120

  node1:
    <<: *node
    command: serve --name node1
    ports:
      - "127.0.0.1:${NODE1_PORT:-7400}:7400"
      - "127.0.0.1:${NODE1_ADMIN_PORT:-7401}:7401"
      - "127.0.0.1:${NODE1_REDIS_PORT:-7404}:7404"

  node2:
    <<: *node
    command: serve --name node2
    ports:
      - "127.0.0.1:${NODE2_ADMIN_PORT:-7411}:7401"

  node3:
    <<: *node
    command: serve --name node3
    ports:
      - "127.0.0.1:${NODE3_ADMIN_PORT:-7421}:7401"

  # Makes a random cluster secret on the first start, and exits.
  secret:
    <<: *hearth
    command: secret --out /run/hearth/secret
    network_mode: none
    volumes:
      - secret:/run/hearth

volumes:
  secret:
