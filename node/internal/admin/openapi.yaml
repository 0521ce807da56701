openapi: 3.1.0
info:
  title: Hearth admin API
  version: "1"
  description: >
    The HTTP endpoint of one Hearth node. Any node serves any key. If the node has tokens, an operation needs
    one with the role in its x-role, or a higher one: read, then write, then admin. Every GET also takes HEAD.
servers:
  - url: http://127.0.0.1:7401
security:
  - token: []

paths:
  /v1/caches/{cache}/keys/{key}:
    parameters:
      - $ref: "#/components/parameters/cache"
      - $ref: "#/components/parameters/key"
      - $ref: "#/components/parameters/keyInQuery"
    get:
      operationId: getKey
      summary: Read a value, loading it from the origin on a miss
      x-role: read
      parameters:
        - {name: If-Match, in: header, description: "ETags, compared strongly, or *.", schema: {type: string}}
        - {name: If-None-Match, in: header, description: "ETags, compared weakly, or *.", schema: {type: string}}
      responses:
        "200":
          description: The value, with the Content-Type and ETag in its metadata.
          headers:
            Hearth-Version: {description: The entry's version; absent if the value is not stored., schema: {type: string}}
            Hearth-Stale: {description: Present if the value is served under stale_if_error., schema: {const: "true"}}
          content: {"*/*": {}}
        "304": {description: If-None-Match matches the value's ETag.}
        "404": {$ref: "#/components/responses/Error", description: The key has no value or the cache is unknown.}
        "412": {$ref: "#/components/responses/Error", description: If-Match does not match the value's ETag.}
        "502": {$ref: "#/components/responses/Error", description: The origin failed.}
        "504": {$ref: "#/components/responses/Error", description: The origin took longer than load_timeout.}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: putKey
      summary: Store a value
      x-role: write
      parameters:
        - {name: ttl, in: query, description: "Lifetime since this write, such as 90s or 7d, or off.", schema: {type: string}}
        - {name: idle, in: query, description: "Lifetime since the last read, or off.", schema: {type: string}}
      requestBody:
        description: The value. Its Content-Type is stored as the metadata content-type.
        content: {"*/*": {}}
      responses:
        "204": {description: The value is on the holder and its backups.}
        "413": {$ref: "#/components/responses/Error", description: "The key, value or metadata is past its limit."}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: deleteKey
      summary: Delete an entry
      x-role: write
      responses:
        "204": {description: "The key has no entry now, whether or not it had one."}
        default: {$ref: "#/components/responses/Error"}
  /v1/caches/{cache}/inspect/{key}:
    parameters:
      - $ref: "#/components/parameters/cache"
      - $ref: "#/components/parameters/key"
      - $ref: "#/components/parameters/keyInQuery"
    get:
      operationId: inspectKey
      summary: Say where a key lives and describe its entry, without loading or reading it
      x-role: read
      responses:
        "200":
          description: The snapshot is null if the key has no entry.
          content: {application/json: {schema: {$ref: "#/components/schemas/Inspection"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/caches/{cache}/flush:
    parameters:
      - $ref: "#/components/parameters/cache"
    post:
      operationId: flush
      summary: Delete every entry of a cache, on all nodes
      x-role: write
      responses:
        "204": {description: The entries are gone.}
        default: {$ref: "#/components/responses/Error"}
  /v1/cluster:
    get:
      operationId: getCluster
      summary: List the members, as this node sees them
      x-role: read
      responses:
        "200":
          description: This node's view.
          content: {application/json: {schema: {$ref: "#/components/schemas/Cluster"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/placement:
    get:
      operationId: getPlacement
      summary: Give the owner and holder of each partition
      x-role: read
      responses:
        "200":
          description: This node's view.
          content: {application/json: {schema: {$ref: "#/components/schemas/Placement"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/moves:
    get:
      operationId: getMoves
      summary: List the moves under way in the cluster
      x-role: read
      responses:
        "200":
          description: The moves of the members that answered.
          content:
            application/json:
              schema:
                type: object
                properties:
                  moves: {type: array, items: {$ref: "#/components/schemas/Move"}}
                  silent: {$ref: "#/components/schemas/Silent"}
        default: {$ref: "#/components/responses/Error"}
  /v1/stats:
    get:
      operationId: getStats
      summary: Give the statistics of every member, and their sum
      x-role: read
      responses:
        "200":
          description: Members get two seconds to answer.
          content: {application/json: {schema: {$ref: "#/components/schemas/Survey"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/stats/node:
    get:
      operationId: getNodeStats
      summary: Give the statistics of this node alone
      x-role: read
      responses:
        "200":
          description: Counters run from the node's start.
          content: {application/json: {schema: {$ref: "#/components/schemas/Node"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/config:
    get:
      operationId: getConfig
      summary: Give the config in effect, with secrets hidden
      x-role: admin
      responses:
        "200":
          description: The keys are those of the config file.
          content: {application/json: {schema: {type: object}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/sweep:
    post:
      operationId: sweep
      summary: Reclaim this node's expired entries now
      x-role: admin
      responses:
        "200":
          description: How many were reclaimed.
          content: {application/json: {schema: {type: object, properties: {expired: {type: integer}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/reload:
    post:
      operationId: reload
      summary: Make this node read its config again
      x-role: admin
      responses:
        "200":
          description: What has changed.
          content: {application/json: {schema: {$ref: "#/components/schemas/Reload"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/drain:
    post:
      operationId: drain
      summary: Make this node hand everything over and stop
      x-role: admin
      responses:
        "202":
          description: The drain has begun, on the node named.
          content: {application/json: {schema: {type: object, properties: {draining: {type: string}}}}}
        default: {$ref: "#/components/responses/Error"}
  /healthz:
    get:
      operationId: healthz
      summary: Say that the process is alive
      x-role: none
      security: []
      responses:
        "200": {description: It is., content: {text/plain: {}}}
  /readyz:
    get:
      operationId: readyz
      summary: Say whether the node has joined and taken its share, and is not draining
      x-role: none
      security: []
      responses:
        "200": {description: It is ready., content: {text/plain: {}}}
        "503": {$ref: "#/components/responses/Error", description: "It is not, and the message says why."}
  /metrics:
    get:
      operationId: getMetrics
      summary: Give this node's metrics to Prometheus
      x-role: read
      responses:
        "200": {description: The metrics., content: {text/plain: {}}}
        default: {$ref: "#/components/responses/Error"}
  /openapi.yaml:
    get:
      operationId: getOpenAPI
      summary: Give this document
      x-role: read
      responses:
        "200": {description: This document., content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Error"}
  /debug/pprof/{profile}:
    get:
      operationId: getProfile
      summary: Give a profile of the process
      x-role: admin
      parameters:
        - {name: profile, in: path, required: true, description: "profile (CPU), trace, heap, goroutine and so on; empty lists them.", schema: {type: string}}
        - {name: seconds, in: query, description: How long to record a profile (30) or a trace (1)., schema: {type: integer, minimum: 1, maximum: 300}}
        - {name: debug, in: query, description: "For the others, 1 or 2 gives text.", schema: {type: integer, minimum: 0, maximum: 2}}
      responses:
        "200": {description: The profile., content: {application/octet-stream: {}, text/plain: {}}}
        "409": {$ref: "#/components/responses/Error", description: Another is being recorded.}
        default: {$ref: "#/components/responses/Error"}
  /:
    get:
      operationId: getDashboard
      summary: Give the dashboard's page, which holds no data
      x-role: none
      security: []
      responses:
        "200": {description: The page., content: {text/html: {}}}
  /assets/{file}:
    get:
      operationId: getAsset
      summary: Give a script, style sheet or image of the dashboard
      x-role: none
      security: []
      parameters:
        - {name: file, in: path, required: true, schema: {type: string}}
      responses:
        "200": {description: The file., content: {"*/*": {}}}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    cache: {name: cache, in: path, required: true, schema: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"}}
    key:
      name: key
      in: path
      required: true
      description: 1 to 16,384 bytes, percent-encoded. It is all the rest of the path, which is never cleaned.
      schema: {type: string}
    keyInQuery:
      name: key
      in: query
      description: The key, if the path leaves it empty. It serves clients that would remove "." and ".." from a path.
      schema: {type: string}
  responses:
    Error:
      description: An error.
      content:
        application/json:
          schema: {type: object, required: [error], properties: {error: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Error:
      type: object
      properties:
        code:
          type: string
          enum: [invalid, unauthorized, forbidden, foreign_origin, foreign_host, not_found, unknown_cache, unknown_route,
            method_not_allowed, too_slow, busy, too_large, internal, outcome_unknown, load_failed, overloaded, unavailable,
            not_ready, load_timeout, precondition_failed, not_reloaded]
        message: {type: string, description: "The cause, for people."}
    Cluster:
      type: object
      properties:
        cluster: {type: string}
        node: {type: string, description: The node that answers.}
        members: {type: array, items: {$ref: "#/components/schemas/Member"}}
        settled: {type: boolean, description: "Views agree, nothing is moving and all copies are in place."}
        unsettled:
          type: array
          items: {type: string}
          description: What keeps the cluster from being settled, in sentences for people. Absent if it is settled.
        warnings:
          type: array
          items: {type: string}
          description: Where zones or weights fall short, as when the loss of one zone would lose entries. Absent if nowhere.
        serving: {type: boolean, description: False while the node sees fewer members than min_members.}
        copies: {type: integer}
    Member:
      type: object
      properties:
        name: {type: string}
        boot: {type: string, description: Tells one life of a name from the next.}
        state: {type: string, enum: [joining, ready, draining, unreachable, set_aside]}
        version: {type: string}
        zone: {type: string, description: Absent if it has none.}
        weight: {type: integer}
        client_addr: {type: string}
        admin_addr: {type: string}
        gossip_addr: {type: string}
        peer_addr: {type: string}
        owned: {type: integer, description: Partitions that the ring gives it.}
        held: {type: integer, description: Partitions that it serves now.}
        backups: {type: integer, description: Partitions of which it has a backup.}
        differs: {type: array, items: {type: string}, description: Settings that differ from those of the node that answers.}
    Reload:
      type: object
      properties:
        added: {type: array, items: {type: string}, description: Caches by name. Each list is absent if it is empty.}
        changed: {type: array, items: {type: string}}
        removed: {type: array, items: {type: string}}
        need_restart: {type: array, items: {type: string}, description: Keys that differ from those in use until the node restarts.}
    Placement:
      type: object
      properties:
        members: {type: array, items: {type: string}}
        owners: {type: array, items: {type: integer}, description: "For each partition, an index into members, or -1."}
        holders: {type: array, items: {type: integer}, description: "For each partition, an index into members, or -1."}
    Inspection:
      type: object
      properties:
        location: {$ref: "#/components/schemas/Location"}
        snapshot: {oneOf: [{$ref: "#/components/schemas/Snapshot"}, {type: "null"}]}
    Location:
      type: object
      properties:
        partition: {type: integer}
        owner: {type: string}
        holder: {type: string, description: Empty while no node serves the partition.}
        backups: {type: array, items: {type: string}}
    Snapshot:
      type: object
      properties:
        cache: {type: string}
        key: {type: string, description: Bytes that are not UTF-8 show as U+FFFD.}
        version: {type: string}
        metadata: {type: object, additionalProperties: {type: string}}
        size: {type: integer}
        hits: {type: integer}
        created: {type: string, format: date-time}
        last_access: {type: string, format: date-time}
        ttl_ns: {type: integer, description: Zero means off.}
        idle_ns: {type: integer, description: Zero means off.}
        expires: {type: string, format: date-time, description: Absent if the entry is eternal.}
    Move:
      type: object
      properties:
        from: {type: string}
        to: {type: string}
        partitions: {type: integer, description: Partitions yet to be handed over.}
        backups: {type: integer, description: Backups yet to be made.}
    Silent:
      type: array
      items: {type: string}
      description: The members that did not answer.
    Survey:
      type: object
      properties:
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
        total: {$ref: "#/components/schemas/Node", description: The sum over the members that answered.}
        silent: {$ref: "#/components/schemas/Silent"}
    Node:
      type: object
      properties:
        name: {type: string}
        error: {type: string, description: Why the node did not answer; then the rest is empty.}
        caches: {type: [object, "null"], additionalProperties: {$ref: "#/components/schemas/Cache"}}
        moves: {type: [array, "null"], items: {$ref: "#/components/schemas/Move"}}
        stored_bytes: {type: integer}
        capacity_bytes: {type: integer}
        max_memory_bytes: {type: integer}
        requests: {type: [object, "null"], additionalProperties: {type: integer}, description: By operation.}
        latency: {$ref: "#/components/schemas/Histogram"}
        forwarded: {type: integer}
        overloaded: {type: integer}
        client_pipes: {type: object, additionalProperties: {type: integer}, description: "Open pipes of SDK clients, by form: direct or grpc."}
        peer_pipes: {type: object, additionalProperties: {type: integer}, description: "Open pipes to other nodes, by form."}
        handovers: {type: integer}
        takeovers: {type: integer}
        merges: {type: integer}
        moved_entries: {type: integer}
    Cache:
      type: object
      properties:
        entries: {type: integer}
        expiring_entries: {type: integer}
        backup_entries: {type: integer}
        stored_bytes: {type: integer}
        hits: {type: integer}
        misses: {type: integer}
        stale_served: {type: integer}
        sets: {type: integer}
        deletes: {type: integer}
        expirations: {type: integer}
        evictions: {type: integer}
        loads: {type: integer}
        load_errors: {type: integer}
        load_seconds: {type: number}
        min_share: {type: number, description: "The setting, from 0 to 1, or absent. A total has the largest of any node."}
        max_share: {type: number, description: Likewise.}
        following:
          type: object
          description: Only for a cache with notify. A total is current if all nodes are, and has the most notifications of any.
          properties:
            current: {type: boolean}
            cause: {type: string}
            notifications: {type: integer}
            interruptions: {type: integer}
    Histogram:
      type: object
      properties:
        bounds_ns: {type: [array, "null"], items: {type: integer}}
        counts: {type: [array, "null"], items: {type: integer}, description: Not cumulative. The last is for durations past all bounds.}
        sum_ns: {type: integer}
