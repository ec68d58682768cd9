# Adds an API key and TLS to docker-compose.yml. docs/deploy.md lists the files that it needs.
x-secrets: &secrets ${SVGDB_SECRETS_DIR:-../secrets}:/etc/svgdb:ro,z

x-nats: &nats
  command: [--config, /etc/nats/secured.conf]
  # NATS parses this as configuration, where only single quotes keep every other character as it is.
  environment:
    NATS_PASSWORD: "'${SVGDB_API_KEY:?set it to the output of openssl rand -hex 32}'"
  volumes: [*secrets]

x-svgdb: &svgdb
  environment:
    SVGDB_NATS: tls://nats-1:4222,tls://nats-2:4222,tls://nats-3:4222
    SVGDB_API_KEY: ${SVGDB_API_KEY}
    SVGDB_READ_ONLY_API_KEY: ${SVGDB_READ_ONLY_API_KEY:-}
    SVGDB_TLS_CERT: server.pem
    SVGDB_TLS_KEY: server.key
    SVGDB_CLUSTER_CA: ca.pem
    SVGDB_TLS_CLIENT_CA: ${SVGDB_TLS_CLIENT_CA:-}
  volumes: [*secrets]
  # With this directory, the variables can name their files relative to the secrets directory.
  working_dir: /etc/svgdb

services:
  nats-1: *nats
  nats-2: *nats
  nats-3: *nats
  svgdb-1: *svgdb
  svgdb-2: *svgdb
  svgdb-3: *svgdb
