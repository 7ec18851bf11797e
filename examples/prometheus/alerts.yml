# Alert rules for the /metrics of http-listen. They expect a scrape job named holdfast.
groups:
  - name: holdfast
    rules:
      - alert: HoldfastDown
        expr: up{job="holdfast"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot be scraped."}

      - alert: HoldfastStuck
        expr: holdfast_unresponsive_seconds > 30
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has answered nobody for {{ $value | humanizeDuration }}."}

      - alert: HoldfastRefusesWrites
        expr: holdfast_writes_refused == 1
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot store its data, and refuses writes."}

      - alert: HoldfastSaveFailing
        expr: holdfast_last_save_ok == 0 or holdfast_last_rewrite_ok == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Saves or rewrites of the log fail on {{ $labels.instance }}."}

      - alert: HoldfastLogNotSynced
        expr: holdfast_at_risk_seconds{event="power_cut"} > 10 and ignoring(event) (holdfast_log_enabled == 1 and ignoring(strategy, appendfsync) holdfast_strategy_info{appendfsync!="no"})
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "A power cut would lose more on {{ $labels.instance }} than appendfsync allows."}

      # Set this to the loss that you accept. It suits daily backups, and no cache.
      - alert: HoldfastNoRecentCopy
        expr: holdfast_at_risk_seconds{event="disk_loss"} > 26 * 3600
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has no backup of the last 26 hours on another disk."}

      - alert: HoldfastBackupOverdue
        expr: holdfast_backup_overdue == 1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "The backup {{ $labels.schedule }} to {{ $labels.target }} is overdue."}

      - alert: HoldfastBackupFailing
        expr: holdfast_backup_last_ok == 0 or holdfast_backup_target_up == 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "The backup target {{ $labels.target }} keeps failing."}

      - alert: HoldfastContinuousBackupBehind
        expr: holdfast_backup_stream_lag_seconds > 60
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Continuous backup to {{ $labels.target }} is {{ $value | humanizeDuration }} behind."}

      - alert: HoldfastBackupHeld
        expr: holdfast_backup_held > 0
        labels: {severity: warning}
        annotations: {summary: "The key count collapsed after a backup of {{ $labels.schedule }}, which is now held."}

      - alert: HoldfastPluginFailing
        expr: holdfast_plugin_up == 0 or increase(holdfast_plugin_restarts_total[15m]) > 3
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.kind }} {{ $labels.name }} is down or keeps dying."}

      - alert: HoldfastPolicyBroken
        expr: holdfast_policy_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The save policy of {{ $labels.instance }} is failing."}

      - alert: HoldfastPrimaryLinkDown
        expr: holdfast_primary_link_up == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The replica {{ $labels.instance }} has lost its primary."}
