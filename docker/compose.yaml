# Three nodes, reached from this machine only, on ports 7481, 7482 and 7483.

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE_IMAGE: ${KINDRED_BASE_IMAGE:-debian:12-slim}
  restart: unless-stopped
  # Docker itself resolves the members' names. This keeps the name of one that is away from being
  # asked of an outside resolver, which could be slow or answer with a stranger's address.
  dns: 127.0.0.1

x-settings: &settings
  KINDRED_PEER_LISTEN: 0.0.0.0:7490
  KINDRED_PEERS: n1=n1:7490,n2=n2:7490,n3=n3:7490
  KINDRED_INSECURE: "true"

services:
  n1:
    <<: *node
    environment: {<<: *settings, KINDRED_NODE_ID: n1, KINDRED_ADVERTISE: "n1:7490"}
    ports: ["127.0.0.1:${KINDRED_N1_PORT:-7481}:7480"]
    networks: [peers, n1-clients]
    volumes: ["n1-data:/data"]
  n2:
    <<: *node
    environment: {<<: *settings, KINDRED_NODE_ID: n2, KINDRED_ADVERTISE: "n2:7490"}
    ports: ["127.0.0.1:${KINDRED_N2_PORT:-7482}:7480"]
    networks: [peers, n2-clients]
    volumes: ["n2-data:/data"]
  n3:
    <<: *node
    environment: {<<: *settings, KINDRED_NODE_ID: n3, KINDRED_ADVERTISE: "n3:7490"}
    ports: ["127.0.0.1:${KINDRED_N3_PORT:-7483}:7480"]
    networks: [peers, n3-clients]
    volumes: ["n3-data:/data"]

# The nodes share only `peers`. Taking one off it splits the cluster, and clients still reach all.
networks:
  peers: {internal: true}
  n1-clients: {}
  n2-clients: {}
  n3-clients: {}

volumes:
  n1-data: {}
  n2-data: {}
  n3-data: {}
