# shellcheck shell=bash
# `tools/dev cluster`: the nodes of docker/compose.yaml.

export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-kindred}
readonly PEER_NETWORK=${COMPOSE_PROJECT_NAME}_peers

compose() {
  if docker compose version >/dev/null 2>&1; then
    (cd docker && docker compose "$@")
  elif have docker-compose; then
    (cd docker && docker-compose "$@")
  else
    fail "Docker Compose is not installed; on Debian: apt-get install docker-compose"
  fi
}

container_of() {
  local container
  container=$(docker ps --quiet --filter "label=com.docker.compose.project=$COMPOSE_PROJECT_NAME" \
    --filter "label=com.docker.compose.service=$1")
  [[ -n $container ]] || fail "no node \"$1\" is running; \`tools/dev cluster up\` starts n1, n2 and n3"
  echo "$container"
}

is_linked() {
  [[ $(docker inspect -f '{{json .NetworkSettings.Networks}}' "$1") == *"\"$PEER_NETWORK\""* ]]
}

running_nodes() {
  docker ps --filter "label=com.docker.compose.project=$COMPOSE_PROJECT_NAME" \
    --format '{{.Label "com.docker.compose.service"}}' | sort | grep . ||
    fail "no node is running; \`tools/dev cluster up\` starts n1, n2 and n3"
}

# These two judge a node's status.
is_settled() { [[ $1 == *'"settled":true'* && $1 != *'"state":"down"'* ]]; }
is_alone() { [[ $(grep -o '"state":"up"' <<<"$1" | wc -l) -eq 1 ]]; }

# await_status NODE settled|alone
await_status() {
  local container status deadline=$((SECONDS + 60))
  container=$(container_of "$1")
  while ((SECONDS < deadline)); do
    if status=$(docker exec "$container" kindred status --json 2>&1) && "is_$2" "$status"; then
      return
    fi
    sleep 0.2
  done
  fail "after a minute, $1 is not $2. It says: $status"
}

cluster_heal() {
  local nodes node container
  nodes=$(running_nodes)
  for node in $nodes; do
    container=$(container_of "$node")
    is_linked "$container" || docker network connect --alias "$node" "$PEER_NETWORK" "$container"
  done
  for node in $nodes; do await_status "$node" settled; done
}

cluster_split() {
  local container
  container=$(container_of "$1")
  if is_linked "$container"; then docker network disconnect "$PEER_NETWORK" "$container"; fi
  await_status "$1" alone
  say "$1 is cut off from its peers; clients still reach it"
}

cluster_up() {
  local node
  KINDRED_BASE_IMAGE=${KINDRED_BASE_IMAGE:-$(docker/base-image)}
  export KINDRED_BASE_IMAGE
  compose up --build --detach "$@"
  cluster_heal
  for node in $(running_nodes); do
    say "$node serves on $(docker port "$(container_of "$node")" 7480)"
  done
}

cluster() {
  [[ ${1:-} =~ ^(up|down|split|heal)$ ]] || wrong_call "cluster takes up, down, split or heal"
  docker info >/dev/null 2>&1 || fail "Docker is not running, or you may not use it: see \`docker info\`"
  case $1 in
    up) cluster_up "${@:2}" ;;
    down) compose --profile extra down "${@:2}" ;;
    split) cluster_split "${2:-n3}" ;;
    heal)
      cluster_heal
      say "all the nodes see each other"
      ;;
  esac
}
