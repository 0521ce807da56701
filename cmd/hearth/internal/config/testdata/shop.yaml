# A shop's cache, at the café.
cluster: shop
join: [10.0.0.1, "10.0.0.2:7402"]
listen: :7500
copies: 3
max_memory: 512MiB        # the whole process
secret: 0123456789abcdef0123
log_level: debug
caches:
  users:
    ttl: 5m
    jitter: 0.1
    origin: http://127.0.0.1:9000/users/{key}
    origin_headers:
      X-Shop: Zürich
    stale_if_error: 1h30m
  sessions:
    idle: 7d
