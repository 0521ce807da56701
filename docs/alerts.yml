# Prometheus alert rules for Hearth. Each job is taken to be one cluster, with a
# name that starts with "hearth".
groups:
  - name: hearth
    rules:
      - alert: HearthNodeDown
        expr: up{job=~"hearth.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: HearthNotServing
        expr: hearth_cluster_serving == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sees fewer members than min_members, and serves no keys."

      - alert: HearthNodeNotReady
        expr: hearth_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not been ready for 15 minutes; its /readyz says why."

      - alert: HearthNodeSetAside
        expr: max by (job) (hearth_cluster_members{state="set_aside"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A node of {{ $labels.job }} is set aside, since it stalls or is slow; hearth status says which."

      # Each side of a split settles, so only a count of the nodes shows it.
      - alert: HearthClusterSplit
        expr: |
          min by (job) (sum without (state) (hearth_cluster_members{state=~"ready|set_aside"}))
            < sum by (job) (hearth_ready)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Some nodes of {{ $labels.job }} do not see each other, and may serve stale values."

      - alert: HearthTooFewCopies
        expr: max by (job) (hearth_cluster_members{state="ready"}) < max by (job) (hearth_cluster_copies)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has fewer members than copies, so a crash may lose entries."

      - alert: HearthNotSettling
        expr: min by (job) (hearth_cluster_settled) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has not settled for 15 minutes; hearth status says why."

      - alert: HearthSettingsDiffer
        expr: max by (job) (hearth_cluster_differing_members) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The nodes of {{ $labels.job }} have different settings; hearth status says which."

      - alert: HearthOverloaded
        expr: rate(hearth_overloaded_requests_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is refusing requests for a limit."

      - alert: HearthOriginFailing
        expr: |
          sum by (job, cache) (rate(hearth_cache_load_errors_total[5m]))
            / sum by (job, cache) (rate(hearth_cache_loads_total[5m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "More than a tenth of the loads of {{ $labels.cache }} fail."

      - alert: HearthNotFollowing
        expr: hearth_cache_following == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not following the changes of {{ $labels.cache }}, and loads every read; hearth status says why."

      - alert: HearthCredentialsNotReloaded
        expr: hearth_credentials_failed_reloads > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a bad credentials file, and would not start again; its log says why."

      - alert: HearthCertificateExpiring
        expr: hearth_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within a week."
