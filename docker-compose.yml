# svgdb, with Prometheus and Grafana watching it. docs/deploy.md explains the variables.
services:
  svgdb:
    image: ${SVGDB_IMAGE:-svgdb:local}
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        BASE_IMAGE: ${SVGDB_BASE_IMAGE:-debian:12-slim}
    ports:
      - "${SVGDB_BIND:-127.0.0.1}:${SVGDB_PORT:-50051}:50051"
      # The port is the same inside, so that the address which the server logs works on the host.
      - "${SVGDB_BIND:-127.0.0.1}:${SVGDB_HTTP_PORT:-8780}:${SVGDB_HTTP_PORT:-8780}"
    # The server takes an empty variable as unset.
    environment:
      SVGDB_HTTP_LISTEN: 0.0.0.0:${SVGDB_HTTP_PORT:-8780}
      # Without keys, it then answers only to this name, to localhost and to addresses.
      SVGDB_HTTP_ALLOW_HOST: ${SVGDB_HTTP_ALLOW_HOST:-svgdb}
      SVGDB_HTTP_ALLOW_ORIGIN: ${SVGDB_HTTP_ALLOW_ORIGIN:-}
      SVGDB_API_KEY: ${SVGDB_API_KEY:-}
      SVGDB_READ_ONLY_API_KEY: ${SVGDB_READ_ONLY_API_KEY:-}
      SVGDB_API_KEYS_FILE: ${SVGDB_API_KEYS_FILE:-}
      SVGDB_TLS_CERT: ${SVGDB_TLS_CERT:-}
      SVGDB_TLS_KEY: ${SVGDB_TLS_KEY:-}
      SVGDB_TLS_CLIENT_CA: ${SVGDB_TLS_CLIENT_CA:-}
      SVGDB_MEMORY_LIMIT: ${SVGDB_MEMORY_LIMIT:-}
    mem_limit: ${SVGDB_MEMORY_LIMIT:-0}
    volumes:
      - svgdb-data:/var/lib/svgdb
      - ${SVGDB_SECRETS_DIR:-./deploy/secrets}:/etc/svgdb:ro,z
      # The svgdb command unpacks files here. In a tmpfs it would count as the server's memory.
      - /tmp
    # So that the variables name their files as the secrets directory does.
    working_dir: /etc/svgdb
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Calls get 20 seconds to finish, and then the graphs are saved.
    stop_grace_period: 2m
    restart: unless-stopped

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.13.5}
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
    ports:
      - "${PROMETHEUS_BIND:-127.0.0.1}:${PROMETHEUS_PORT:-9090}:9090"
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro,z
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
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro,z
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro,z
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro,z
      - grafana-data:/var/lib/grafana
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  svgdb-data:
  prometheus-data:
  grafana-data:
