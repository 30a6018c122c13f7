# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: the first break of an asset alerts once, outlasts a takeover, and ends
    interval: 1m
    input_series:
      - series: volwatch_last_break_timestamp_seconds{job="volwatch",instance="a:9410",stream="returns",asset="DAX",kind="break",direction="up"}
        values: _x20 1195 stale
      - series: volwatch_last_break_timestamp_seconds{job="volwatch",instance="b:9410",stream="returns",asset="DAX",kind="break",direction="up"}
        values: _x22 1195x10
    alert_rule_test:
      - {eval_time: 19m, alertname: VolwatchBreak, exp_alerts: []}
      - eval_time: 20m
        alertname: VolwatchBreak
        exp_alerts:
          - exp_labels: {job: volwatch, stream: returns, asset: DAX, kind: break, direction: up, severity: market}
            exp_annotations:
              summary: "DAX: break up"
              runbook: docs/runbook.md#volwatchbreak
      - eval_time: 21m
        alertname: VolwatchBreak
        exp_alerts:
          - exp_labels: {job: volwatch, stream: returns, asset: DAX, kind: break, direction: up, severity: market}
            exp_annotations:
              summary: "DAX: break up"
              runbook: docs/runbook.md#volwatchbreak
      - eval_time: 23m
        alertname: VolwatchBreak
        exp_alerts:
          - exp_labels: {job: volwatch, stream: returns, asset: DAX, kind: break, direction: up, severity: market}
            exp_annotations:
              summary: "DAX: break up"
              runbook: docs/runbook.md#volwatchbreak
      - {eval_time: 26m, alertname: VolwatchBreak, exp_alerts: []}

  - name: a break beyond the cap alerts
    interval: 1m
    input_series:
      - series: volwatch_last_break_timestamp_seconds{job="volwatch",instance="a:9410",kind="shock",direction="down"}
        values: 0x19 1195x10
    alert_rule_test:
      - {eval_time: 19m, alertname: VolwatchBreak, exp_alerts: []}
      - eval_time: 20m
        alertname: VolwatchBreak
        exp_alerts:
          - exp_labels: {job: volwatch, kind: shock, direction: down, severity: market}
            exp_annotations:
              summary: "An asset with no series of its own: shock down"
              runbook: docs/runbook.md#volwatchbreak

  - name: one feed stops and another goes on
    interval: 1m
    input_series:
      - series: volwatch_last_entry_timestamp_seconds{job="volwatch",instance="a:9410",stream="fx"}
        values: 60x30
      - series: volwatch_last_entry_timestamp_seconds{job="volwatch",instance="a:9410",stream="btc"}
        values: 0+60x30
    alert_rule_test:
      - {eval_time: 15m, alertname: VolwatchStaleFeed, exp_alerts: []}
      - eval_time: 20m
        alertname: VolwatchStaleFeed
        exp_alerts:
          - exp_labels: {job: volwatch, stream: fx, severity: warning}
            exp_annotations:
              summary: "No entry for 19m 0s in fx"
              runbook: docs/runbook.md#volwatchstalefeed

  - name: lasting lag alerts and a burst does not
    interval: 1m
    input_series:
      - series: volwatch_lag_seconds{job="volwatch",instance="a:9410",stream="fx"}
        values: 0 90x10
      - series: volwatch_lag_seconds{job="volwatch",instance="a:9410",stream="btc"}
        values: 0x4 200 100 0x5
    alert_rule_test:
      - {eval_time: 5m, alertname: VolwatchLag, exp_alerts: []}
      - eval_time: 6m
        alertname: VolwatchLag
        exp_alerts:
          - exp_labels: {job: volwatch, stream: fx, severity: warning}
            exp_annotations:
              summary: "The daemon is 1m 30s behind in fx"
              runbook: docs/runbook.md#volwatchlag

  - name: many rejects alert and a few do not
    interval: 1m
    input_series:
      - series: volwatch_entries_total{job="volwatch",instance="a:9410",stream="fx"}
        values: 0+1000x30
      - series: volwatch_rejects_total{job="volwatch",instance="a:9410",reason="bad_time"}
        values: 0x10 50+50x20
      - series: volwatch_rejects_total{job="volwatch",instance="a:9410",reason="late_time"}
        values: 0+1x30
    alert_rule_test:
      - {eval_time: 10m, alertname: VolwatchRejects, exp_alerts: []}
      - eval_time: 25m
        alertname: VolwatchRejects
        exp_alerts:
          - exp_labels: {job: volwatch, reason: bad_time, severity: warning}
            exp_annotations:
              summary: "5% of entries are rejected as bad_time"
              runbook: docs/runbook.md#volwatchrejects

  - name: a gap that is there at the first scrape alerts
    interval: 1m
    input_series:
      - series: volwatch_last_gap_timestamp_seconds{job="volwatch",instance="a:9410"}
        values: _x20 1190x30
      - series: volwatch_last_gap_timestamp_seconds{job="volwatch",instance="b:9410"}
        values: 0x50
    alert_rule_test:
      - {eval_time: 19m, alertname: VolwatchGap, exp_alerts: []}
      - eval_time: 20m
        alertname: VolwatchGap
        exp_alerts:
          - exp_labels: {job: volwatch, severity: critical}
            exp_annotations:
              summary: "Input was trimmed or deleted before it was read"
              runbook: docs/runbook.md#volwatchgap
      - {eval_time: 36m, alertname: VolwatchGap, exp_alerts: []}

  - name: a stream that stays unowned alerts and a takeover does not
    interval: 1m
    input_series:
      - series: volwatch_unowned_streams{job="volwatch",instance="a:9410"}
        values: 0 1 0 0 2x5
    alert_rule_test:
      - {eval_time: 1m, alertname: VolwatchUnownedStream, exp_alerts: []}
      - eval_time: 6m
        alertname: VolwatchUnownedStream
        exp_alerts:
          - exp_labels: {job: volwatch, severity: critical}
            exp_annotations:
              summary: "Streams that no worker is reading: 2"
              runbook: docs/runbook.md#volwatchunownedstream

  - name: input that grows past a million alerts, and input that its producer caps does not
    interval: 1m
    input_series:
      - series: volwatch_untrimmed_entries{job="volwatch",instance="a:9410",stream="grows"}
        values: 700000+6000x100
      - series: volwatch_untrimmed_entries{job="volwatch",instance="a:9410",stream="capped"}
        values: 2000000+1x100
    alert_rule_test:
      - {eval_time: 50m, alertname: VolwatchUntrimmedInput, exp_alerts: []}
      - eval_time: 100m
        alertname: VolwatchUntrimmedInput
        exp_alerts:
          - exp_labels: {job: volwatch, stream: grows, severity: warning}
            exp_annotations:
              summary: 1.3M processed entries, and growing, are kept in grows
              runbook: docs/runbook.md#volwatchuntrimmedinput

  - name: a daemon that stays unready alerts and a start does not
    interval: 1m
    input_series:
      - series: volwatch_ready{job="volwatch",instance="a:9410"}
        values: 0 0 1 1 0x5
    alert_rule_test:
      - {eval_time: 1m, alertname: VolwatchNotReady, exp_alerts: []}
      - eval_time: 7m
        alertname: VolwatchNotReady
        exp_alerts:
          - exp_labels: {job: volwatch, instance: "a:9410", severity: critical}
            exp_annotations:
              summary: "a:9410 is running, but cannot work"
              runbook: docs/runbook.md#volwatchnotready

  - name: a dead daemon alerts, and so does its target's vanishing
    interval: 1m
    input_series:
      - series: up{job="volwatch",instance="a:9410"}
        values: 1 1 0 0 0 stale
    alert_rule_test:
      - {eval_time: 2m, alertname: VolwatchDown, exp_alerts: []}
      - eval_time: 3m
        alertname: VolwatchDown
        exp_alerts:
          - exp_labels: {job: volwatch, instance: "a:9410", severity: critical}
            exp_annotations:
              summary: "a:9410 is down"
              runbook: docs/runbook.md#volwatchdown
      - eval_time: 7m
        alertname: VolwatchDown
        exp_alerts:
          - exp_labels: {job: volwatch, severity: critical}
            exp_annotations:
              summary: "Every daemon is down"
              runbook: docs/runbook.md#volwatchdown

  - name: a quiet asset alerts by name, or else by its stream, but not twice
    interval: 1m
    input_series:
      - series: volwatch_quiet{job="volwatch",instance="a:9410",stream="fx",asset="EUR"}
        values: 0x4 1x5 0x5
      - series: volwatch_quiet_assets{job="volwatch",instance="a:9410",stream="fx"}
        values: 0x4 1x5 0x5
      - series: volwatch_quiet_assets{job="volwatch",instance="a:9410",stream="stocks"}
        values: 0x4 3x5 0x5
    alert_rule_test:
      - {eval_time: 6m, alertname: VolwatchQuietAsset, exp_alerts: []}
      - eval_time: 8m
        alertname: VolwatchQuietAsset
        exp_alerts:
          - exp_labels: {job: volwatch, stream: fx, asset: EUR, severity: warning}
            exp_annotations:
              summary: EUR has gone quiet
              runbook: docs/runbook.md#volwatchquietasset
          - exp_labels: {job: volwatch, stream: stocks, severity: warning}
            exp_annotations:
              summary: An asset with no series of its own has gone quiet
              runbook: docs/runbook.md#volwatchquietasset
      - {eval_time: 12m, alertname: VolwatchQuietAsset, exp_alerts: []}

  - name: a possible split and a changed step alert, and a drift does not
    interval: 1m
    input_series:
      - series: volwatch_warning{job="volwatch",instance="a:9410",stream="s",asset="NVDA",warning="possible_split"}
        values: 1x5
      - series: volwatch_warned_assets{job="volwatch",instance="a:9410",stream="s",warning="possible_split"}
        values: 1x5
      - series: volwatch_warned_assets{job="volwatch",instance="a:9410",stream="s",warning="step_changed"}
        values: 2x5
      - series: volwatch_warning{job="volwatch",instance="a:9410",stream="s",asset="TRY",warning="drift"}
        values: 1x5
    alert_rule_test:
      - eval_time: 2m
        alertname: VolwatchDoubtfulForecast
        exp_alerts:
          - exp_labels: {job: volwatch, stream: s, asset: NVDA, warning: possible_split, severity: warning}
            exp_annotations:
              summary: NVDA has the warning possible_split
              runbook: docs/runbook.md#volwatchdoubtfulforecast
          - exp_labels: {job: volwatch, stream: s, warning: step_changed, severity: warning}
            exp_annotations:
              summary: An asset with no series of its own has the warning step_changed
              runbook: docs/runbook.md#volwatchdoubtfulforecast

  - name: a limit alerts while any daemon has an asset over it
    interval: 1m
    input_series:
      - series: volwatch_over_limit{job="volwatch",instance="a:9410",limit="coins"}
        values: 0x4 2x4 0x10
      - series: volwatch_over_limit{job="volwatch",instance="b:9410",limit="coins"}
        values: 0x20
    alert_rule_test:
      - {eval_time: 4m, alertname: VolwatchOverLimit, exp_alerts: []}
      - eval_time: 5m
        alertname: VolwatchOverLimit
        exp_alerts:
          - exp_labels: {job: volwatch, limit: coins, severity: market}
            exp_annotations:
              summary: An asset is over the limit coins
              runbook: docs/runbook.md#volwatchoverlimit
      - {eval_time: 12m, alertname: VolwatchOverLimit, exp_alerts: []}

  - name: posts that keep failing alert until one is sent, and one that fails now and then does not
    interval: 1m
    input_series:
      - series: volwatch_notifications_total{job="volwatch",receiver="1",result="failed"}
        values: 0+2x60 120x10
      - series: volwatch_notifications_total{job="volwatch",receiver="1",result="sent"}
        values: 0x60 1x10
      - series: volwatch_notifications_total{job="volwatch",receiver="2",result="failed"}
        values: 0+1x70
      - series: volwatch_notifications_total{job="volwatch",receiver="2",result="sent"}
        values: 0+1x70
      - series: volwatch_notifications_total{job="volwatch",receiver="2",result="dropped"}
        values: 0x30 1x40
    alert_rule_test:
      - {eval_time: 3m, alertname: VolwatchNotificationsFailing, exp_alerts: []}
      - eval_time: 60m
        alertname: VolwatchNotificationsFailing
        exp_alerts:
          - exp_labels: {job: volwatch, receiver: "1", severity: critical}
            exp_annotations:
              summary: Notifications to URL 1 are failing
              runbook: docs/runbook.md#volwatchnotificationsfailing
      - {eval_time: 62m, alertname: VolwatchNotificationsFailing, exp_alerts: []}
      - {eval_time: 30m, alertname: VolwatchNotificationDropped, exp_alerts: []}
      - eval_time: 32m
        alertname: VolwatchNotificationDropped
        exp_alerts:
          - exp_labels: {job: volwatch, receiver: "2", severity: warning}
            exp_annotations:
              summary: A notification to URL 2 was refused, and is dropped
              runbook: docs/runbook.md#volwatchnotificationdropped
      - {eval_time: 50m, alertname: VolwatchNotificationDropped, exp_alerts: []}

  - name: a VaR that is passed five times too often alerts, but not a sound one, nor on a few returns
    interval: 1m
    input_series:
      - series: volwatch_forecasts_total{job="volwatch"}
        values: 0+100x60
      - series: volwatch_beyond_var_total{job="volwatch",level="0.99",side="long"}
        values: 0+5x60
      - series: volwatch_beyond_var_total{job="volwatch",level="0.99",side="short"}
        values: 0+1x60
      - series: volwatch_beyond_var_total{job="volwatch",level="0.95",side="short"}
        values: 0+5x60
      - series: volwatch_forecasts_total{job="small"}
        values: 0+1x60
      - series: volwatch_beyond_var_total{job="small",level="0.99",side="long"}
        values: 0x10 5x50
    alert_rule_test:
      - eval_time: 60m
        alertname: VolwatchVarFailing
        exp_alerts:
          - exp_labels: {job: volwatch, side: long, severity: market}
            exp_annotations:
              summary: 5% of the last day's returns passed the long 99% VaR
              runbook: docs/runbook.md#volwatchvarfailing
