# The config of every node. max_memory follows the container's limit.
join: [hearth-members]
# A majority of the three replicas, so that no read is stale in a split.
min_members: 2
# Time for a Service to stop sending new connections to a pod that is stopping.
shutdown_delay: 5s
# Entries outlast a stop of every pod.
data_dir: /var/lib/hearth

listen: 0.0.0.0:7400
admin: 0.0.0.0:7401
gossip: 0.0.0.0:7402
peer: 0.0.0.0:7403
redis: 0.0.0.0:7404
secret_file: /run/hearth/secret
write_token_file: /run/hearth/write-tokens
admin_token_file: /run/hearth/admin-tokens
log_format: json

caches:
  default:
    ttl: 1h
