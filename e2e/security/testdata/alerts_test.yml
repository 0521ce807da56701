# For promtool test rules.
rule_files: [../../../docs/alerts.yml]
tests:
  # A sound cluster, with a short move and one burst of refusals, raises nothing.
  - interval: 1m
    input_series:
      - {series: 'up{job="hearth", instance="a"}', values: 1x40}
      - {series: 'hearth_ready{job="hearth", instance="a"}', values: 1x40}
      - {series: 'hearth_ready{job="hearth", instance="b"}', values: 1x40}
      - {series: 'hearth_cluster_members{job="hearth", instance="a", state="ready"}', values: 2x40}
      - {series: 'hearth_cluster_members{job="hearth", instance="a", state="joining"}', values: 0x40}
      - {series: 'hearth_cluster_copies{job="hearth", instance="a"}', values: 2x40}
      - {series: 'hearth_cluster_serving{job="hearth", instance="a"}', values: 1x40}
      - {series: 'hearth_cluster_settled{job="hearth", instance="a"}', values: 1x30 0x9}
      - {series: 'hearth_cluster_differing_members{job="hearth", instance="a"}', values: 0x40}
      - {series: 'hearth_overloaded_requests_total{job="hearth", instance="a"}', values: 0x33 5x6}
      - {series: 'hearth_cache_loads_total{job="hearth", instance="a", cache="users"}', values: 0+100x40}
      - {series: 'hearth_cache_load_errors_total{job="hearth", instance="a", cache="users"}', values: 0+5x40}
      - {series: 'hearth_cache_following{job="hearth", instance="a", cache="users"}', values: 1x30 0 1x8}
      - {series: 'hearth_credentials_failed_reloads{job="hearth", instance="a"}', values: 0x40}
      - {series: 'hearth_certificate_expiry_timestamp_seconds{job="hearth", instance="a"}', values: 2592000x40}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[40m])', eval_time: 40m, exp_samples: []}

  # A node that is set aside is no split.
  - interval: 1m
    input_series:
      - {series: 'hearth_ready{job="hearth", instance="a"}', values: 1x40}
      - {series: 'hearth_ready{job="hearth", instance="b"}', values: 1x40}
      - {series: 'hearth_cluster_members{job="hearth", instance="a", state="ready"}', values: 1x40}
      - {series: 'hearth_cluster_members{job="hearth", instance="a", state="set_aside"}', values: 1x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="HearthNodeSetAside"}', value: 1}

  # One with every fault raises every alert.
  - interval: 1m
    input_series:
      - {series: 'up{job="hearth", instance="a"}', values: 0x40}
      - {series: 'hearth_ready{job="hearth", instance="c"}', values: 0x40}
      - {series: 'hearth_cluster_members{job="hearth", instance="c", state="set_aside"}', values: 1x40}
      - {series: 'hearth_ready{job="hearth", instance="a"}', values: 1x40}
      - {series: 'hearth_ready{job="hearth", instance="b"}', values: 1x40}
      - {series: 'hearth_cluster_members{job="hearth", instance="a", state="ready"}', values: 1x40}
      - {series: 'hearth_cluster_members{job="hearth", instance="a", state="joining"}', values: 0x40}
      - {series: 'hearth_cluster_copies{job="hearth", instance="a"}', values: 2x40}
      - {series: 'hearth_cluster_serving{job="hearth", instance="a"}', values: 0x40}
      - {series: 'hearth_cluster_settled{job="hearth", instance="a"}', values: 0x40}
      - {series: 'hearth_cluster_differing_members{job="hearth", instance="a"}', values: 1x40}
      - {series: 'hearth_overloaded_requests_total{job="hearth", instance="a"}', values: 0+1x40}
      - {series: 'hearth_cache_loads_total{job="hearth", instance="a", cache="users"}', values: 0+100x40}
      - {series: 'hearth_cache_load_errors_total{job="hearth", instance="a", cache="users"}', values: 0+20x40}
      - {series: 'hearth_cache_following{job="hearth", instance="a", cache="users"}', values: 0x40}
      - {series: 'hearth_credentials_failed_reloads{job="hearth", instance="a"}', values: 1x40}
      - {series: 'hearth_certificate_expiry_timestamp_seconds{job="hearth", instance="a"}', values: 86400x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="HearthNodeDown"}', value: 1}
          - {labels: '{alertname="HearthNotServing"}', value: 1}
          - {labels: '{alertname="HearthNodeNotReady"}', value: 1}
          - {labels: '{alertname="HearthNodeSetAside"}', value: 1}
          - {labels: '{alertname="HearthClusterSplit"}', value: 1}
          - {labels: '{alertname="HearthTooFewCopies"}', value: 1}
          - {labels: '{alertname="HearthNotSettling"}', value: 1}
          - {labels: '{alertname="HearthSettingsDiffer"}', value: 1}
          - {labels: '{alertname="HearthOverloaded"}', value: 1}
          - {labels: '{alertname="HearthOriginFailing"}', value: 1}
          - {labels: '{alertname="HearthNotFollowing"}', value: 1}
          - {labels: '{alertname="HearthCredentialsNotReloaded"}', value: 1}
          - {labels: '{alertname="HearthCertificateExpiring"}', value: 1}
