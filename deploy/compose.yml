# docker compose -f deploy/compose.yml up --build
# Nothing here asks for a login, so every port is published on loopback only.
name: volwatch

services:
  redis:
    image: valkey/valkey:8
    command: [valkey-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    # The embedded server's port, where the commands and the client look by default.
    ports: ["127.0.0.1:6390:6379"]
    volumes: [redis:/data]
    healthcheck:
      test: [CMD, valkey-cli, ping]
      interval: 5s
    restart: unless-stopped

  volwatch:
    build: {context: .., dockerfile: deploy/Dockerfile}
    environment:
      VOLWATCH_REDIS: redis://redis:6379
      VOLWATCH_STREAMS: returns
      VOLWATCH_LOG_FORMAT: json
      # Taken from your shell, if it is set there.
      VOLWATCH_NOTIFY:
      # Behind a proxy, put its URL first, as in https://vol.example.com,localhost,volwatch.
      # Keep `volwatch`, which is the name that Prometheus asks for.
      VOLWATCH_HTTP_HOSTS: localhost,volwatch
    ports: ["127.0.0.1:9410:9410"]
    volumes: [compile-cache:/var/cache/volwatch]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    init: true
    stop_grace_period: 30s
    depends_on:
      redis: {condition: service_healthy}
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/volwatch.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/volwatch.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/volwatch.yml:ro
      - ./grafana/volwatch.json:/etc/grafana/dashboards/volwatch.json:ro
    restart: unless-stopped

volumes:
  redis:
  compile-cache:
  prometheus:
  alertmanager:
