# docker compose -f docker/compose.yaml up --build
name: etcs-rbc

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

services:
  rbc:
    <<: *confined
    build: ..
    # Whoever reaches these ports can move trains. Give it keys and a token before you publish
    # one beyond 127.0.0.1 (docs/how-to/run-in-a-container.md).
    command: [serve, demo, --insecure]
    read_only: true
    tmpfs: [/tmp]
    volumes: ["journal:/data"]
    ports:
      - "127.0.0.1:8080:8080"
      - "127.0.0.1:7911:7911"
      - "127.0.0.1:7912:7912"

  simulator:
    <<: *confined
    build: ..
    command: [sim, demo/following, --repeat, --host, rbc]
    read_only: true
    healthcheck: { disable: true }
    depends_on:
      rbc: { condition: service_healthy }

  prometheus:
    <<: *confined
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *confined
    image: grafana/grafana:11.1.0
    environment:
      # Anyone who reaches it may look, and nobody can log in.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/rbc.json
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]

volumes:
  journal:
  prometheus:
