# Every expression is a measure, a comparison and a number. The tests rely on that to ask
# a real Prometheus for the measure.
groups:
  - name: svgdb
    rules:
      - alert: SvgdbDown
        expr: up{job="svgdb"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; read its log."

      - alert: SvgdbNotReady
        expr: svgdb_ready == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is still loading; its log names each loaded collection."

      - alert: SvgdbRestarting
        expr: resets(svgdb_cpu_seconds_total[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting; check whether it runs out of memory."

      - alert: SvgdbCallsFailing
        # A caller's mistake, such as NOT_FOUND, is no failure of the server.
        expr: >-
          1 - sum by (job, instance) (rate(svgdb_requests_total{
          status=~"OK|CANCELLED|INVALID_ARGUMENT|NOT_FOUND|ALREADY_EXISTS|FAILED_PRECONDITION"}[5m]))
          / sum by (job, instance) (rate(svgdb_requests_total[5m])) > 0.01
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its calls."

      - alert: SvgdbSlowSearches
        expr: >-
          histogram_quantile(0.99, sum by (job, instance, le)
          (rate(svgdb_request_duration_seconds_bucket{rpc="Search", status="OK"}[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of searches on {{ $labels.instance }} take more than a second."

      - alert: SvgdbSlowDisk
        expr: histogram_quantile(0.99, rate(svgdb_sync_duration_seconds_bucket[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of syncs on {{ $labels.instance }} take more than a second."

      - alert: SvgdbWritesStopped
        expr: svgdb_rocksdb_writes_stopped == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "RocksDB holds writes back on {{ $labels.instance }}; check the disk."

      - alert: SvgdbStorageErrors
        expr: increase(svgdb_rocksdb_background_errors_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A flush or a compaction failed on {{ $labels.instance }}; check the disk."

      - alert: SvgdbDiskLow
        expr: svgdb_disk_available_bytes < 1073741824
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanize1024 }}B of disk left."

      - alert: SvgdbDiskFilling
        expr: predict_linear(svgdb_disk_available_bytes[1h], 4 * 3600) < 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "At this pace the disk of {{ $labels.instance }} is full within four hours."

      - alert: SvgdbRepairBehind
        # Repair begins when a twelfth of the nodes are deleted. In a small graph none of it matters.
        expr: >-
          svgdb_graph_deleted_nodes
          / clamp_min(svgdb_graph_nodes + svgdb_graph_deleted_nodes, 1000) > 0.25
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Deleted nodes pile up in {{ $labels.collection }} on {{ $labels.instance }}."
