rule_files: [../../../../../examples/prometheus/alerts.yml]
tests:
  - input_series:
      - {series: 'holdfast_at_risk_seconds{instance="slow",event="power_cut"}', values: 20x5}
      - {series: 'holdfast_log_enabled{instance="slow"}', values: 1x5}
      - {series: 'holdfast_strategy_info{instance="slow",strategy="hybrid",appendfsync="everysec"}', values: 1x5}
      - {series: 'holdfast_at_risk_seconds{instance="never",event="power_cut"}', values: 20x5}
      - {series: 'holdfast_log_enabled{instance="never"}', values: 1x5}
      - {series: 'holdfast_strategy_info{instance="never",strategy="hybrid",appendfsync="no"}', values: 1x5}
      - {series: 'holdfast_at_risk_seconds{instance="snapshots",event="power_cut"}', values: 20x5}
      - {series: 'holdfast_log_enabled{instance="snapshots"}', values: 0x5}
      - {series: 'holdfast_strategy_info{instance="snapshots",strategy="rdb",appendfsync="everysec"}', values: 1x5}
    alert_rule_test:
      - eval_time: 3m
        alertname: HoldfastLogNotSynced
        exp_alerts:
          - exp_labels: {instance: slow, event: power_cut, severity: warning}
            exp_annotations: {summary: A power cut would lose more on slow than appendfsync allows.}
