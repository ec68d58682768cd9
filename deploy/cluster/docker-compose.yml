# Three svgdb nodes on three NATS servers, with Prometheus and Grafana watching them.
# docs/deploy.md explains the variables; docker-compose.secured.yml adds an API key and TLS.
x-server: &server
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # A stopped container has no name, and a lookup of it may get no answer. By default that would
  # hold up a reconnection to the other servers for 10 seconds.
  dns_opt: ["timeout:1", "attempts:1"]

# NATS publishes no port: only the project's own network reaches it.
x-nats: &nats
  <<: *server
  image: ${NATS_IMAGE:-nats:2.15.1}
  command: [--config, /etc/nats/plain.conf]

x-svgdb: &svgdb
  <<: *server
  image: ${SVGDB_IMAGE:-svgdb:local}
  mem_limit: ${SVGDB_MEMORY_LIMIT:-0}
  # Calls get 20 seconds to finish, and then the graphs are saved.
  stop_grace_period: 2m
  # A node would wait for NATS anyway. The dependency makes `down` stop the nodes first.
  depends_on: [nats-1, nats-2, nats-3]

# The server takes an empty variable as unset.
x-svgdb-environment: &svgdb-environment
  SVGDB_NATS: nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
  SVGDB_NODE_TIMEOUT: ${SVGDB_NODE_TIMEOUT:-}
  SVGDB_RECOVER_CLUSTER: ${SVGDB_RECOVER_CLUSTER:-}
  SVGDB_RECOVER_WITHOUT: ${SVGDB_RECOVER_WITHOUT:-}
  SVGDB_MEMORY_LIMIT: ${SVGDB_MEMORY_LIMIT:-}
  # Without keys, a node answers over HTTP only to these names, to localhost and to addresses.
  SVGDB_HTTP_ALLOW_HOST: ${SVGDB_HTTP_ALLOW_HOST:-svgdb-1,svgdb-2,svgdb-3}
  SVGDB_HTTP_ALLOW_ORIGIN: ${SVGDB_HTTP_ALLOW_ORIGIN:-}

services:
  nats-1:
    <<: *nats
    environment:
      NATS_NAME: nats-1
    volumes:
      - nats-1-data:/data
      - ./nats:/etc/nats:ro,z

  nats-2:
    <<: *nats
    environment:
      NATS_NAME: nats-2
    volumes:
      - nats-2-data:/data
      - ./nats:/etc/nats:ro,z

  nats-3:
    <<: *nats
    environment:
      NATS_NAME: nats-3
    volumes:
      - nats-3-data:/data
      - ./nats:/etc/nats:ro,z

  svgdb-1:
    <<: *svgdb
    # The other nodes use the image that this one builds.
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      args:
        BASE_IMAGE: ${SVGDB_BASE_IMAGE:-debian:12-slim}
    environment:
      <<: *svgdb-environment
      SVGDB_NODE_NAME: svgdb-1
      SVGDB_ADVERTISE: svgdb-1:50051
      SVGDB_HTTP_LISTEN: 0.0.0.0:${SVGDB_HTTP_PORT_1:-8780}
    ports:
      - "${SVGDB_BIND:-127.0.0.1}:${SVGDB_PORT_1:-50051}:50051"
      - "${SVGDB_BIND:-127.0.0.1}:${SVGDB_HTTP_PORT_1:-8780}:${SVGDB_HTTP_PORT_1:-8780}"
    volumes:
      - svgdb-1-data:/var/lib/svgdb
      - /tmp

  svgdb-2:
    <<: *svgdb
    environment:
      <<: *svgdb-environment
      SVGDB_NODE_NAME: svgdb-2
      SVGDB_ADVERTISE: svgdb-2:50051
      SVGDB_HTTP_LISTEN: 0.0.0.0:${SVGDB_HTTP_PORT_2:-8781}
    ports:
      - "${SVGDB_BIND:-127.0.0.1}:${SVGDB_PORT_2:-50052}:50051"
      - "${SVGDB_BIND:-127.0.0.1}:${SVGDB_HTTP_PORT_2:-8781}:${SVGDB_HTTP_PORT_2:-8781}"
    volumes:
      - svgdb-2-data:/var/lib/svgdb
      - /tmp

  svgdb-3:
    <<: *svgdb
    environment:
      <<: *svgdb-environment
      SVGDB_NODE_NAME: svgdb-3
      SVGDB_ADVERTISE: svgdb-3:50051
      SVGDB_HTTP_LISTEN: 0.0.0.0:${SVGDB_HTTP_PORT_3:-8782}
    ports:
      - "${SVGDB_BIND:-127.0.0.1}:${SVGDB_PORT_3:-50053}:50051"
      - "${SVGDB_BIND:-127.0.0.1}:${SVGDB_HTTP_PORT_3:-8782}:${SVGDB_HTTP_PORT_3:-8782}"
    volumes:
      - svgdb-3-data:/var/lib/svgdb
      - /tmp

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.13.5}
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
    ports:
      - "${PROMETHEUS_BIND:-127.0.0.1}:${PROMETHEUS_PORT:-9090}:9090"
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro,z
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro,z
      - prometheus-data:/prometheus
    restart: unless-stopped

  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:13.2.6}
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:-admin}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/svgdb.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports:
      - "${GRAFANA_BIND:-127.0.0.1}:${GRAFANA_PORT:-3000}:3000"
    volumes:
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro,z
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro,z
      - ../grafana/dashboards:/etc/grafana/dashboards:ro,z
      - grafana-data:/var/lib/grafana
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  nats-1-data:
  nats-2-data:
  nats-3-data:
  svgdb-1-data:
  svgdb-2-data:
  svgdb-3-data:
  prometheus-data:
  grafana-data:
