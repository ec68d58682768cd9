# The svgdb server and CLI. Build from the top of the tree, on any Debian 12 base.
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /src
# The compiler and the libraries get a layer that outlives changes to the sources.
COPY scripts/install.sh scripts/
RUN bash -ec 'source scripts/install.sh; install_packages "${build_packages[@]}" dpkg-dev file'
COPY . .
RUN scripts/package.sh deb

FROM ${BASE_IMAGE}
COPY --from=build /src/build/dist/*.deb /tmp/
# The user has a fixed id, so that a volume fits every later image.
RUN groupadd --gid 10001 svgdb \
 && useradd --uid 10001 --gid svgdb --home-dir /var/lib/svgdb --shell /usr/sbin/nologin svgdb \
 && apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends /tmp/*.deb \
 && apt-get clean \
 && rm -rf /tmp/*.deb /var/lib/apt/lists/*
COPY deploy/healthcheck.sh /usr/local/bin/svgdb-healthcheck
RUN chmod 755 /usr/local/bin/svgdb-healthcheck
USER 10001:10001
ENV SVGDB_DATA_DIR=/var/lib/svgdb SVGDB_LISTEN=0.0.0.0:50051 SVGDB_METRICS_LISTEN=0.0.0.0:9464
VOLUME /var/lib/svgdb
EXPOSE 50051 9464
# The container is healthy once the server is ready. The start period leaves time to load large
# collections.
HEALTHCHECK --interval=5s --timeout=5s --start-period=15m CMD ["svgdb-healthcheck"]
ENTRYPOINT ["svgdb-server"]
