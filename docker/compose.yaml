# export RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
# docker compose -f docker/compose.yaml up -d --build --scale worker=4
# docker compose -f docker/compose.yaml exec head entry.sh sweep +sweep=ctp20
# docker compose -f docker/compose.yaml up -d --no-recreate --scale worker=8   # at any time
# docker compose -f docker/compose.yaml cp head:/home/runner/outputs .
#
# No port is published: the nodes meet on the project's own network.
name: mdp-runner

x-node: &node
  image: mdp-runner
  init: true
  shm_size: 512m
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN to a secret}
    HEAD_HOST: head

services:
  head:
    <<: *node
    build: {context: .., dockerfile: docker/Dockerfile}
    hostname: head
    command: [head, --cpus, "0"]
    volumes:
      - outputs:/home/runner/outputs
      - cache:/home/runner/.cache

  worker:
    <<: *node
    command: [worker, --cpus, "${WORKER_CPUS:-1}"]
    pull_policy: never
    depends_on: [head]
    restart: on-failure
    volumes:
      - cache:/home/runner/.cache # so that only the first one compiles

volumes:
  outputs:
  cache:
