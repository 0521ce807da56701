# Three nodes and a sample origin, for Compose v2 or v1.29:
#
#   docker compose up
#   curl http://127.0.0.1:7401/v1/caches/users/keys/42
#   redis-cli -p 7404 -n 15 get 42
#
# Entries outlast "restart" and "down", but not "down --volumes".
#
# The dashboard is at http://127.0.0.1:7401/. The PORT variables below move the
# published ports, where 0 picks a free one, and GO_IMAGE names another builder.

x-hearth: &hearth
  build:
    context: .
    args: [GO_IMAGE]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *hearth
  environment:
    HEARTH_JOIN: node1,node2,node3
    HEARTH_DATA_DIR: /var/lib/hearth
    HEARTH_REDIS: 0.0.0.0:7404
    HEARTH_SECRET_FILE: /run/hearth/secret
    # No tokens, since only this machine reaches the published ports. Before
    # publishing them any wider, see docs/security.md.
    HEARTH_INSECURE: listen,admin,redis
    HEARTH_CACHES: |
      users:
        ttl: 1h
        negative_ttl: 10s
        origin: http://origin:9000/users/{key}
        redis_db: 15
  depends_on:
    secret:
      condition: service_completed_successfully
    origin:
      condition: service_started
  healthcheck:
    test: [CMD, hearth, health, --ready]
    interval: 5s
    timeout: 3s
    retries: 3
    start_period: 30s
  # Longer than drain_timeout, so that a stopping node hands over or saves everything.
  stop_grace_period: 40s
  # A node that was drained exits 0, and stays stopped.
  restart: on-failure

services:
  node1:
    <<: *node
    command: serve --name node1
    volumes: ["secret:/run/hearth:ro", "node1:/var/lib/hearth"]
    ports:
      - "127.0.0.1:${NODE1_PORT:-7400}:7400"
      - "127.0.0.1:${NODE1_ADMIN_PORT:-7401}:7401"
      - "127.0.0.1:${NODE1_REDIS_PORT:-7404}:7404"

  node2:
    <<: *node
    command: serve --name node2
    volumes: ["secret:/run/hearth:ro", "node2:/var/lib/hearth"]
    ports:
      - "127.0.0.1:${NODE2_PORT:-7410}:7400"
      - "127.0.0.1:${NODE2_ADMIN_PORT:-7411}:7401"
      - "127.0.0.1:${NODE2_REDIS_PORT:-7414}:7404"

  node3:
    <<: *node
    command: serve --name node3
    volumes: ["secret:/run/hearth:ro", "node3:/var/lib/hearth"]
    ports:
      - "127.0.0.1:${NODE3_PORT:-7420}:7400"
      - "127.0.0.1:${NODE3_ADMIN_PORT:-7421}:7401"
      - "127.0.0.1:${NODE3_REDIS_PORT:-7424}:7404"

  origin:
    <<: *hearth
    command: origin --listen 0.0.0.0:9000
    ports:
      - "127.0.0.1:${ORIGIN_PORT:-9000}:9000"

  # Makes a random cluster secret on the first start, and exits.
  secret:
    <<: *hearth
    command: secret --out /run/hearth/secret
    network_mode: none
    volumes:
      - secret:/run/hearth

volumes:
  secret:
  node1:
  node2:
  node3:
