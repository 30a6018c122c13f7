# Each alert has an entry in docs/runbook.md and a test in alerts.test.yml.
groups:
  - name: volwatch
    rules:
      # A time and not a counter: Prometheus sees no increase in the first sample of a series.
      # Looking back keeps the alert up while a daemon restarts.
      - alert: VolwatchBreak
        expr: |
          time() - max by (job, stream, asset, kind, direction) (
            max_over_time(volwatch_last_break_timestamp_seconds[5m])
          ) < 300
        labels:
          severity: market
        annotations:
          summary: >-
            {{ or $labels.asset "An asset with no series of its own" }}:
            {{ $labels.kind }} {{ $labels.direction }}
          runbook: docs/runbook.md#volwatchbreak

      - alert: VolwatchOverLimit
        expr: sum by (job, limit) (max_over_time(volwatch_over_limit[1m])) > 0
        labels:
          severity: market
        annotations:
          summary: An asset is over the limit {{ $labels.limit }}
          runbook: docs/runbook.md#volwatchoverlimit

      # Fifteen minutes suits a feed that never closes. The runbook says how to fit it to others.
      - alert: VolwatchStaleFeed
        expr: time() - min by (job, stream) (volwatch_last_entry_timestamp_seconds) > 900
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: >-
            No entry for {{ $value | humanizeDuration }} in
            {{ or $labels.stream "a stream with no series of its own" }}
          runbook: docs/runbook.md#volwatchstalefeed

      # The second half covers the assets that have no series of their own.
      - alert: VolwatchQuietAsset
        expr: |
          max by (job, stream, asset) (volwatch_quiet) == 1
            or sum by (job, stream) (volwatch_quiet_assets) > 0
              unless on (job, stream) volwatch_quiet == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: '{{ or $labels.asset "An asset with no series of its own" }} has gone quiet'
          runbook: docs/runbook.md#volwatchquietasset

      # The other warnings describe an asset, may last for months, and ask for nothing to be done.
      - alert: VolwatchDoubtfulForecast
        expr: |
          max by (job, stream, asset, warning) (
            volwatch_warning{warning=~"possible_split|step_changed|var_exceeded|silent_member|different_step"}
          ) or sum by (job, stream, warning) (
            volwatch_warned_assets{warning=~"possible_split|step_changed|var_exceeded|silent_member|different_step"}
          ) unless on (job, stream, warning) volwatch_warning
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ or $labels.asset "An asset with no series of its own" }} has the warning
            {{ $labels.warning }}
          runbook: docs/runbook.md#volwatchdoubtfulforecast

      # Four times the expected share, as in Basel's red zone, over all assets together. With fewer
      # than ten such returns it may be chance.
      - alert: VolwatchVarFailing
        expr: |
          sum by (job, side) (increase(volwatch_beyond_var_total{level="0.99"}[1d]))
            / on (job) group_left sum by (job) (increase(volwatch_forecasts_total[1d])) > 0.04
            and sum by (job, side) (increase(volwatch_beyond_var_total{level="0.99"}[1d])) >= 10
        for: 5m
        labels:
          severity: market
        annotations:
          summary: >-
            {{ $value | humanizePercentage }} of the last day's returns passed the {{ $labels.side }}
            99% VaR
          runbook: docs/runbook.md#volwatchvarfailing

      # A failed post is tried again within 30 seconds, or ten minutes if its receiver asks.
      - alert: VolwatchNotificationsFailing
        expr: |
          sum by (job, receiver) (increase(volwatch_notifications_total{result="failed"}[11m])) > 0
            unless sum by (job, receiver) (increase(volwatch_notifications_total{result="sent"}[11m])) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Notifications to URL {{ $labels.receiver }} are failing
          runbook: docs/runbook.md#volwatchnotificationsfailing

      - alert: VolwatchNotificationDropped
        expr: sum by (job, receiver) (increase(volwatch_notifications_total{result="dropped"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: A notification to URL {{ $labels.receiver }} was refused, and is dropped
          runbook: docs/runbook.md#volwatchnotificationdropped

      - alert: VolwatchLag
        expr: max by (job, stream) (volwatch_lag_seconds) > 30
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            The daemon is {{ $value | humanizeDuration }} behind in
            {{ or $labels.stream "a stream with no series of its own" }}
          runbook: docs/runbook.md#volwatchlag

      - alert: VolwatchRejects
        expr: |
          sum by (job, reason) (rate(volwatch_rejects_total[10m]))
            / on (job) group_left sum by (job) (rate(volwatch_entries_total[10m])) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of entries are rejected as {{ $labels.reason }}"
          runbook: docs/runbook.md#volwatchrejects

      # Most gaps are noticed at a start, before the first scrape, so this is a time too.
      - alert: VolwatchGap
        expr: time() - max by (job) (max_over_time(volwatch_last_gap_timestamp_seconds[15m])) < 900
        labels:
          severity: critical
        annotations:
          summary: Input was trimmed or deleted before it was read
          runbook: docs/runbook.md#volwatchgap

      # A producer's own MAXLEN keeps the count level, and so raises nothing.
      - alert: VolwatchUntrimmedInput
        expr: |
          max by (job, stream) (volwatch_untrimmed_entries) > 1e6
            and max by (job, stream) (delta(volwatch_untrimmed_entries[1d])) > 1e4
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $value | humanize }} processed entries, and growing, are kept in
            {{ or $labels.stream "streams with no series of their own" }}
          runbook: docs/runbook.md#volwatchuntrimmedinput

      - alert: VolwatchUnownedStream
        expr: max by (job) (volwatch_unowned_streams) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Streams that no worker is reading: {{ $value }}"
          runbook: docs/runbook.md#volwatchunownedstream

      - alert: VolwatchNotReady
        expr: volwatch_ready == 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is running, but cannot work"
          runbook: docs/runbook.md#volwatchnotready

      # With service discovery, a dead daemon's target vanishes and leaves no `up` at all.
      - alert: VolwatchDown
        expr: up{job="volwatch"} == 0 or absent(up{job="volwatch"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: '{{ or $labels.instance "Every daemon" }} is down'
          runbook: docs/runbook.md#volwatchdown
