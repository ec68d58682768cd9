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
              summary: a is still loading, or waits for NATS; read its log.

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
      - series: svgdb_requests_total{instance="b", status="UNAUTHENTICATED"}
        values: 0+45x20
      - series: svgdb_requests_total{instance="b", status="PERMISSION_DENIED"}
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

  - name: calls keep waiting, which bursts and queued snapshots are not
    interval: 1m
    input_series:
      - series: svgdb_waiting_calls{instance="a", kind="reads"}
        values: 12x10
      - series: svgdb_waiting_calls{instance="b", kind="writes"}
        values: 90 90 90 0 90 90 90 0 90 90 90
      - series: svgdb_waiting_calls{instance="b", kind="transfers"}
        values: 3x10
    alert_rule_test:
      - {alertname: SvgdbCallsWaiting, eval_time: 4m, exp_alerts: []}
      - alertname: SvgdbCallsWaiting
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, kind: reads, severity: warning}
            exp_annotations:
              summary: a cannot keep up with its reads.

  - name: memory nears the limit and then levels off below 80%, which a peak does not
    interval: 1m
    input_series:
      - series: svgdb_memory_used_bytes{instance="a"}
        values: 750x14 790x5
      - series: svgdb_memory_limit_bytes{instance="a"}
        values: 1000x20
      - series: svgdb_memory_used_bytes{instance="b"}
        values: 6000x10 9000 6000x9
      - series: svgdb_memory_limit_bytes{instance="b"}
        values: 10000x20
    alert_rule_test:
      - {alertname: SvgdbMemoryHigh, eval_time: 9m, exp_alerts: []}
      - alertname: SvgdbMemoryHigh
        eval_time: 11m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a uses 75% of its memory.
      - {alertname: SvgdbMemoryFull, eval_time: 11m, exp_alerts: []}
      - alertname: SvgdbMemoryFull
        eval_time: 18m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a has little or no memory for new data.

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

  - name: a late load finds damage
    interval: 1m
    input_series:
      - series: svgdb_damaged_collections{instance="a"}
        values: 0 2
      - series: svgdb_damaged_collections{instance="b"}
        values: 0 0
    alert_rule_test:
      - {alertname: SvgdbCollectionDamaged, eval_time: 0m, exp_alerts: []}
      - alertname: SvgdbCollectionDamaged
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a cannot load 2 of its collections; read its log.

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

  - name: recall stays clearly under its target
    interval: 1m
    input_series:
      - series: svgdb_target_recall{instance="a", collection="docs"}
        values: 0.95x20
      - series: svgdb_measured_recall{instance="a", collection="docs"}
        values: 0.9x20
      - series: svgdb_target_recall{instance="b", collection="docs"}
        values: 0.95x20
      - series: svgdb_measured_recall{instance="b", collection="docs"}
        values: 0.94x20
      - series: svgdb_target_recall{instance="lower targets", collection="docs"}
        values: 0.95x20
      - series: svgdb_requested_recall{instance="lower targets", collection="docs"}
        values: 0.8x20
      - series: svgdb_measured_recall{instance="lower targets", collection="docs"}
        values: 0.81x20
      - series: svgdb_requested_recall{instance="few searches", collection="docs"}
        values: 0.95x20
      - series: svgdb_measured_recall{instance="few searches", collection="docs"}
        values: 0.8x20
      - series: svgdb_measured_searches{instance="few searches", collection="docs"}
        values: 3x20
    alert_rule_test:
      - {alertname: SvgdbRecallLow, eval_time: 14m, exp_alerts: []}
      - alertname: SvgdbRecallLow
        eval_time: 16m
        exp_alerts:
          - exp_labels: {collection: docs, instance: a, severity: warning}
            exp_annotations:
              summary: Searches of docs on a miss their target recall.

  - name: in a cluster, the trouble of one replica names its shard
    interval: 1m
    input_series:
      - series: svgdb_target_recall{instance="a", collection="docs", shard="0"}
        values: 0.95x40
      - series: svgdb_target_recall{instance="a", collection="docs", shard="1"}
        values: 0.95x40
      - series: svgdb_measured_recall{instance="a", collection="docs", shard="0"}
        values: 0.95x40
      - series: svgdb_measured_recall{instance="a", collection="docs", shard="1"}
        values: 0.9x40
      - series: svgdb_graph_nodes{instance="a", collection="docs", shard="0"}
        values: 6000x40
      - series: svgdb_graph_nodes{instance="a", collection="docs", shard="1"}
        values: 6000x40
      - series: svgdb_graph_deleted_nodes{instance="a", collection="docs", shard="0"}
        values: 0x40
      - series: svgdb_graph_deleted_nodes{instance="a", collection="docs", shard="1"}
        values: 4000x40
    alert_rule_test:
      - alertname: SvgdbRecallLow
        eval_time: 31m
        exp_alerts:
          - exp_labels: {collection: docs, shard: "1", instance: a, severity: warning}
            exp_annotations:
              summary: Searches of docs/1 on a miss their target recall.
      - alertname: SvgdbRepairBehind
        eval_time: 31m
        exp_alerts:
          - exp_labels: {collection: docs, shard: "1", instance: a, severity: warning}
            exp_annotations:
              summary: Deleted nodes pile up in docs/1 on a.

  - name: a node is cut off, and then lost; its own view does not count
    interval: 1m
    input_series:
      - series: svgdb_cluster_joined{instance="a"}
        values: 0x20
      - series: svgdb_cluster_joined{instance="b"}
        values: 1x20
      - series: svgdb_cluster_joined{instance="c"}
        values: 1 0 1x18
      - series: svgdb_cluster_nodes{instance="a", state="down"}
        values: 2x20
      - series: svgdb_cluster_nodes{instance="b", state="down"}
        values: 1x9 0x10
      - series: svgdb_cluster_nodes{instance="b", state="lost"}
        values: 0x9 1x10
      - series: svgdb_cluster_nodes{instance="c", state="down"}
        values: 1x9 0x10
      - series: svgdb_cluster_nodes{instance="c", state="up"}
        values: 2x20
    alert_rule_test:
      - {alertname: SvgdbNodeDown, eval_time: 1m, exp_alerts: []}
      - alertname: SvgdbNodeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The cluster does not hear from 1 of its nodes; see `svgdb cluster`.
      - alertname: SvgdbNodeDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The cluster does not hear from 1 of its nodes; see `svgdb cluster`.
      - {alertname: SvgdbNodeNotJoined, eval_time: 4m, exp_alerts: []}
      - alertname: SvgdbNodeNotJoined
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a is out of touch with NATS, and takes no writes.

  - name: a shard lacks one replica and then both, whatever a node that is cut off believes
    interval: 1m
    input_series:
      - series: svgdb_cluster_joined{instance="a"}
        values: 1x20
      - series: svgdb_cluster_joined{instance="b"}
        values: 1x20
      - series: svgdb_cluster_joined{instance="cut"}
        values: 0x20
      - series: svgdb_shard_replicas{instance="a", collection="docs", shard="0"}
        values: 2x20
      - series: svgdb_shard_serving_replicas{instance="a", collection="docs", shard="0"}
        values: 1x16 0x3
      - series: svgdb_shard_replicas{instance="b", collection="docs", shard="0"}
        values: 2x20
      - series: svgdb_shard_serving_replicas{instance="b", collection="docs", shard="0"}
        values: 1x16 0x3
      - series: svgdb_shard_replicas{instance="cut", collection="docs", shard="0"}
        values: 2x20
      - series: svgdb_shard_serving_replicas{instance="cut", collection="docs", shard="0"}
        values: 2x20
      - series: svgdb_shard_replicas{instance="a", collection="docs", shard="1"}
        values: 2x20
      - series: svgdb_shard_serving_replicas{instance="a", collection="docs", shard="1"}
        values: 1x10 2x9
    alert_rule_test:
      - {alertname: SvgdbShardUnderReplicated, eval_time: 14m, exp_alerts: []}
      - alertname: SvgdbShardUnderReplicated
        eval_time: 16m
        exp_alerts:
          - exp_labels: {collection: docs, shard: "0", severity: warning}
            exp_annotations:
              summary: docs/0 lacks 1 of its replicas.
      - {alertname: SvgdbShardUnavailable, eval_time: 16m, exp_alerts: []}
      - alertname: SvgdbShardUnavailable
        eval_time: 19m
        exp_alerts:
          - exp_labels: {collection: docs, shard: "0", severity: critical}
            exp_annotations:
              summary: No replica serves docs/0; searches fail.

  - name: a replica stays behind, which one that catches up does not
    interval: 1m
    input_series:
      - series: svgdb_replica_lag_entries{instance="a", collection="docs", shard="0"}
        values: 500x15
      - series: svgdb_replica_lag_entries{instance="b", collection="docs", shard="0"}
        values: 5000x7 3x7
    alert_rule_test:
      - {alertname: SvgdbReplicaLagging, eval_time: 9m, exp_alerts: []}
      - alertname: SvgdbReplicaLagging
        eval_time: 11m
        exp_alerts:
          - exp_labels: {collection: docs, shard: "0", instance: a, severity: warning}
            exp_annotations:
              summary: docs/0 on a is 500 entries behind.

  - name: NATS is not known to sync, which a node that has yet to join cannot tell
    interval: 1m
    input_series:
      - series: svgdb_cluster_joined{instance="a"}
        values: 1x10
      - series: svgdb_cluster_joined{instance="b"}
        values: 1x10
      - series: svgdb_cluster_joined{instance="starting"}
        values: 0x10
      - series: svgdb_cluster_log_sync{instance="a", mode="always"}
        values: 0x10
      - series: svgdb_cluster_log_sync{instance="a", mode="unknown"}
        values: 1x10
      - series: svgdb_cluster_log_sync{instance="b", mode="always"}
        values: 1x10
      - series: svgdb_cluster_log_sync{instance="b", mode="unknown"}
        values: 0x10
      - series: svgdb_cluster_log_sync{instance="starting", mode="always"}
        values: 0x10
    alert_rule_test:
      - {alertname: SvgdbLogNotSynced, eval_time: 4m, exp_alerts: []}
      - alertname: SvgdbLogNotSynced
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, mode: always, severity: critical}
            exp_annotations:
              summary: a cannot confirm that NATS syncs; a power cut may lose writes.

  - name: the store of NATS stays nearly full, which every node reports
    interval: 1m
    input_series:
      - series: svgdb_log_store_used_ratio{instance="a"}
        values: 0.1 0.9 0.1 0.9x3
      - series: svgdb_log_store_used_ratio{instance="b"}
        values: 0.1 0.85 0.1 0.85x3
    alert_rule_test:
      - {alertname: SvgdbLogStoreFilling, eval_time: 2m, exp_alerts: []}
      - alertname: SvgdbLogStoreFilling
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: NATS has used 90% of the space that writes may fill.

  - name: a disk stays stalled, which one that is slow for a moment does not
    interval: 1m
    input_series:
      - series: svgdb_cluster_disk_stalled{instance="a"}
        values: 0 0 1x3
      - series: svgdb_cluster_disk_stalled{instance="b"}
        values: 0 1 0 0 1 0
    alert_rule_test:
      - {alertname: SvgdbDiskStalled, eval_time: 2m, exp_alerts: []}
      - alertname: SvgdbDiskStalled
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: The disk of a hangs or fails, and its replicas are down.
