# Three nodes, reached from this machine only, on ports 7481, 7482 and 7483. Two more join
# when they are named: `docker compose up --detach n4 n5`.

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE_IMAGE: ${KINDRED_BASE_IMAGE:-debian:12-slim}
  # A node that has left exits 0, and one that was removed fails each time: both must stay down.
  restart: on-failure:5
  # Docker itself resolves the members' names. This keeps the name of one that is away from being
  # asked of an outside resolver, which could be slow or answer with a stranger's address.
  dns: 127.0.0.1

x-settings: &settings
  KINDRED_PEER_LISTEN: 0.0.0.0:7490
  KINDRED_INSECURE: "true"

x-founder: &founder
  <<: *settings
  KINDRED_PEERS: n1=n1:7490,n2=n2:7490,n3=n3:7490

x-joiner: &joiner
  <<: *settings
  KINDRED_JOIN: ${KINDRED_JOIN_THROUGH:-n1}:7490

services:
  n1:
    <<: *node
    environment: {<<: *founder, KINDRED_NODE_ID: n1, KINDRED_ADVERTISE: "n1:7490"}
    ports: ["127.0.0.1:${KINDRED_N1_PORT:-7481}:7480"]
    networks: [peers, n1-clients]
    volumes: ["n1-data:/data"]
  n2:
    <<: *node
    environment: {<<: *founder, KINDRED_NODE_ID: n2, KINDRED_ADVERTISE: "n2:7490"}
    ports: ["127.0.0.1:${KINDRED_N2_PORT:-7482}:7480"]
    networks: [peers, n2-clients]
    volumes: ["n2-data:/data"]
  n3:
    <<: *node
    environment: {<<: *founder, KINDRED_NODE_ID: n3, KINDRED_ADVERTISE: "n3:7490"}
    ports: ["127.0.0.1:${KINDRED_N3_PORT:-7483}:7480"]
    networks: [peers, n3-clients]
    volumes: ["n3-data:/data"]
  n4:
    <<: *node
    profiles: [extra]
    environment: {<<: *joiner, KINDRED_NODE_ID: n4, KINDRED_ADVERTISE: "n4:7490"}
    ports: ["127.0.0.1:${KINDRED_N4_PORT:-7484}:7480"]
    networks: [peers, n4-clients]
    volumes: ["n4-data:/data"]
  n5:
    <<: *node
    profiles: [extra]
    environment: {<<: *joiner, KINDRED_NODE_ID: n5, KINDRED_ADVERTISE: "n5:7490"}
    ports: ["127.0.0.1:${KINDRED_N5_PORT:-7485}:7480"]
    networks: [peers, n5-clients]
    volumes: ["n5-data:/data"]

# The nodes share only `peers`. Taking one off it splits the cluster, and clients still reach all.
networks:
  peers: {internal: true}
  n1-clients: {}
  n2-clients: {}
  n3-clients: {}
  n4-clients: {}
  n5-clients: {}

volumes:
  n1-data: {}
  n2-data: {}
  n3-data: {}
  n4-data: {}
  n5-data: {}
