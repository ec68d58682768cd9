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
          summary: "{{ $labels.instance }} is still loading, or waits for NATS; read its log."

      - alert: SvgdbRestarting
        expr: resets(svgdb_cpu_seconds_total[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting; check whether it runs out of memory."

      - alert: SvgdbCallsFailing
        # A caller's mistake, such as NOT_FOUND, is no failure of the server.
        expr: >-
          1 - sum by (job, instance) (rate(svgdb_requests_total{status=~
          "OK|CANCELLED|INVALID_ARGUMENT|NOT_FOUND|ALREADY_EXISTS|FAILED_PRECONDITION|UNAUTHENTICATED|PERMISSION_DENIED"
          }[5m]))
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

      - alert: SvgdbRecallLow
        # A search may set its own target, which an earlier release does not report. The mean of 100
        # searches varies by about 0.01, and that of fewer says too little.
        expr: >-
          (svgdb_requested_recall or svgdb_target_recall)
          - (svgdb_measured_recall unless svgdb_measured_searches < 100) > 0.03
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Searches of {{ $labels.collection }}{{ with $labels.shard }}/{{ . }}{{ end }}{{ with $labels.vector }} (vector {{ . }}){{ end }} on {{ $labels.instance }} miss their target recall."

      - alert: SvgdbCallsWaiting
        # Snapshots and restores are long by nature, and so is the wait for one.
        expr: svgdb_waiting_calls{kind!="transfers"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot keep up with its {{ $labels.kind }}."

      - alert: SvgdbMemoryHigh
        expr: svgdb_memory_used_bytes / svgdb_memory_limit_bytes > 0.7
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its memory."

      - alert: SvgdbMemoryFull
        # A write that would pass 80% is refused, so the use levels off just below that.
        expr: svgdb_memory_used_bytes / svgdb_memory_limit_bytes > 0.78
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has little or no memory for new data."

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

      - alert: SvgdbCollectionDamaged
        expr: svgdb_damaged_collections > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot load {{ $value }} of its collections; read its log."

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
        # Repair begins when a twelfth of the nodes are deleted. The clamp exempts small graphs.
        expr: >-
          svgdb_graph_deleted_nodes
          / clamp_min(svgdb_graph_nodes + svgdb_graph_deleted_nodes, 1000) > 0.25
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Deleted nodes pile up in {{ $labels.collection }}{{ with $labels.shard }}/{{ . }}{{ end }}{{ with $labels.vector }} (vector {{ . }}){{ end }} on {{ $labels.instance }}."

  # A single server has none of these series. Every node reports on the whole cluster, so the
  # reports are merged into one alert, without those of nodes that are out of touch with NATS.
  - name: svgdb-cluster
    rules:
      - alert: SvgdbNodeDown
        expr: >-
          max without (instance) (sum without (state) (svgdb_cluster_nodes{state=~"down|lost"})
          and svgdb_cluster_joined == 1) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The cluster does not hear from {{ $value }} of its nodes; see `svgdb cluster`."

      - alert: SvgdbNodeNotJoined
        expr: svgdb_cluster_joined == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is out of touch with NATS, and takes no writes."

      - alert: SvgdbShardUnderReplicated
        # The wait exceeds the default --node-timeout, after which the cluster replaces replicas.
        expr: >-
          min without (instance) (svgdb_shard_replicas - svgdb_shard_serving_replicas
          and ignoring (collection, shard) svgdb_cluster_joined == 1) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.collection }}/{{ $labels.shard }} lacks {{ $value }} of its replicas."

      - alert: SvgdbShardUnavailable
        expr: >-
          max without (instance) (svgdb_shard_serving_replicas
          and ignoring (collection, shard) svgdb_cluster_joined == 1) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No replica serves {{ $labels.collection }}/{{ $labels.shard }}; searches fail."

      - alert: SvgdbReplicaLagging
        expr: svgdb_replica_lag_entries > 100
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.collection }}/{{ $labels.shard }} on {{ $labels.instance }} is {{ $value }} entries behind."

      - alert: SvgdbLogNotSynced
        expr: (svgdb_cluster_log_sync{mode="always"} and ignoring (mode) svgdb_cluster_joined == 1) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot confirm that NATS syncs; a power cut may lose writes."

      - alert: SvgdbLogStoreFilling
        expr: max without (instance) (svgdb_log_store_used_ratio) > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "NATS has used {{ $value | humanizePercentage }} of the space that writes may fill."

      - alert: SvgdbDiskStalled
        expr: svgdb_cluster_disk_stalled == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.instance }} hangs or fails, and its replicas are down."
