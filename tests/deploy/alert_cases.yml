# Cases for `promtool test rules`. Server a has the trouble, and server b only seems to.
rule_files:
  - ../../deploy/prometheus/alerts.yml
evaluation_interval: 1m

tests:
  - name: a server is down, but not for one missed scrape or for another job
    interval: 1m
    input_series:
      - series: up{job="svgdb", instance="a"}
        values: 1 0 1 0 0 0
      - series: up{job="other", instance="b"}
        values: 0x5
    alert_rule_test:
      - {alertname: SvgdbDown, eval_time: 1m, exp_alerts: []}
      - alertname: SvgdbDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: svgdb, instance: a, severity: critical}
            exp_annotations:
              summary: a does not answer; read its log.

  - name: loading does not end
    interval: 1m
    input_series:
      - series: svgdb_ready{instance="a"}
        values: 0x20
      - series: svgdb_ready{instance="b"}
        values: 0x10 1x10
    alert_rule_test:
      - {alertname: SvgdbNotReady, eval_time: 14m, exp_alerts: []}
      - alertname: SvgdbNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a is still loading; its log names each loaded collection.

  - name: three restarts, but not one
    interval: 1m
    input_series:
      - series: svgdb_cpu_seconds_total{instance="a"}
        values: 5 9 1 6 1 7 1+1x40
      - series: svgdb_cpu_seconds_total{instance="b"}
        values: 5 9 1+1x44
    alert_rule_test:
      - {alertname: SvgdbRestarting, eval_time: 5m, exp_alerts: []}
      - alertname: SvgdbRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a keeps restarting; check whether it runs out of memory.
      - {alertname: SvgdbRestarting, eval_time: 40m, exp_alerts: []}

  - name: the server fails calls, which callers' mistakes and idleness are not
    interval: 1m
    input_series:
      - series: svgdb_requests_total{instance="a", status="OK"}
        values: 0+95x20
      - series: svgdb_requests_total{instance="a", status="INTERNAL"}
        values: 0+5x20
      - series: svgdb_requests_total{instance="b", status="OK"}
        values: 0+10x20
      - series: svgdb_requests_total{instance="b", status="NOT_FOUND"}
        values: 0+45x20
      - series: svgdb_requests_total{instance="b", status="INVALID_ARGUMENT"}
        values: 0+45x20
      - series: svgdb_requests_total{instance="idle", status="OK"}
        values: 0x20
    alert_rule_test:
      - {alertname: SvgdbCallsFailing, eval_time: 9m, exp_alerts: []}
      - alertname: SvgdbCallsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a fails 5% of its calls.

  - name: searches are slow, which slow writes are not
    interval: 1m
    input_series:
      - series: svgdb_request_duration_seconds_bucket{instance="a", rpc="Search", status="OK", le="1"}
        values: 0+980x20
      - series: svgdb_request_duration_seconds_bucket{instance="a", rpc="Search", status="OK", le="2.5"}
        values: 0+1000x20
      - series: svgdb_request_duration_seconds_bucket{instance="a", rpc="Search", status="OK", le="+Inf"}
        values: 0+1000x20
      - series: svgdb_request_duration_seconds_bucket{instance="b", rpc="Search", status="OK", le="1"}
        values: 0+995x20
      - series: svgdb_request_duration_seconds_bucket{instance="b", rpc="Search", status="OK", le="2.5"}
        values: 0+1000x20
      - series: svgdb_request_duration_seconds_bucket{instance="b", rpc="Search", status="OK", le="+Inf"}
        values: 0+1000x20
      - series: svgdb_request_duration_seconds_bucket{instance="b", rpc="Upsert", status="OK", le="1"}
        values: 0+0x20
      - series: svgdb_request_duration_seconds_bucket{instance="b", rpc="Upsert", status="OK", le="2.5"}
        values: 0+1000x20
      - series: svgdb_request_duration_seconds_bucket{instance="b", rpc="Upsert", status="OK", le="+Inf"}
        values: 0+1000x20
    alert_rule_test:
      - {alertname: SvgdbSlowSearches, eval_time: 9m, exp_alerts: []}
      - alertname: SvgdbSlowSearches
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: Over 1% of searches on a take more than a second.

  - name: syncs are slow
    interval: 1m
    input_series:
      - series: svgdb_sync_duration_seconds_bucket{instance="a", le="1"}
        values: 0+980x20
      - series: svgdb_sync_duration_seconds_bucket{instance="a", le="2.5"}
        values: 0+1000x20
      - series: svgdb_sync_duration_seconds_bucket{instance="a", le="+Inf"}
        values: 0+1000x20
      - series: svgdb_sync_duration_seconds_bucket{instance="b", le="1"}
        values: 0+995x20
      - series: svgdb_sync_duration_seconds_bucket{instance="b", le="2.5"}
        values: 0+1000x20
      - series: svgdb_sync_duration_seconds_bucket{instance="b", le="+Inf"}
        values: 0+1000x20
    alert_rule_test:
      - {alertname: SvgdbSlowDisk, eval_time: 9m, exp_alerts: []}
      - alertname: SvgdbSlowDisk
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: Over 1% of syncs on a take more than a second.

  - name: writes stop for more than a moment
    interval: 1m
    input_series:
      - series: svgdb_rocksdb_writes_stopped{instance="a"}
        values: 0 1 0 1 1 1
    alert_rule_test:
      - {alertname: SvgdbWritesStopped, eval_time: 1m, exp_alerts: []}
      - alertname: SvgdbWritesStopped
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: RocksDB holds writes back on a; check the disk.

  - name: a storage error alerts at once, and not for ever
    interval: 1m
    input_series:
      - series: svgdb_rocksdb_background_errors_total{instance="a"}
        values: 0 0 0 1x30
    alert_rule_test:
      - {alertname: SvgdbStorageErrors, eval_time: 2m, exp_alerts: []}
      - alertname: SvgdbStorageErrors
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: A flush or a compaction failed on a; check the disk.
      - {alertname: SvgdbStorageErrors, eval_time: 25m, exp_alerts: []}

  - name: the disk is nearly full
    interval: 1m
    input_series:
      - series: svgdb_disk_available_bytes{instance="a"}
        values: 2147483648x4 536870912x5
    alert_rule_test:
      - {alertname: SvgdbDiskLow, eval_time: 4m, exp_alerts: []}
      - alertname: SvgdbDiskLow
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a has 512MiB of disk left.

  - name: the disk fills within hours, not days
    interval: 1m
    input_series:
      - series: svgdb_disk_available_bytes{instance="a"}
        values: 100000000000-500000000x60
      - series: svgdb_disk_available_bytes{instance="b"}
        values: 100000000000-10000000x60
    alert_rule_test:
      - {alertname: SvgdbDiskFilling, eval_time: 20m, exp_alerts: []}
      - alertname: SvgdbDiskFilling
        eval_time: 60m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: At this pace the disk of a is full within four hours.

  - name: deleted nodes stay, in a graph that is large enough to matter
    interval: 1m
    input_series:
      - series: svgdb_graph_nodes{instance="a", collection="docs"}
        values: 6000x40
      - series: svgdb_graph_deleted_nodes{instance="a", collection="docs"}
        values: 4000x40
      - series: svgdb_graph_nodes{instance="b", collection="docs"}
        values: 1x40
      - series: svgdb_graph_deleted_nodes{instance="b", collection="docs"}
        values: 9x40
    alert_rule_test:
      - {alertname: SvgdbRepairBehind, eval_time: 29m, exp_alerts: []}
      - alertname: SvgdbRepairBehind
        eval_time: 31m
        exp_alerts:
          - exp_labels: {collection: docs, instance: a, severity: warning}
            exp_annotations:
              summary: Deleted nodes pile up in docs on a.
