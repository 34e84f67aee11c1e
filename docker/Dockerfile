# Build from the project's root: docker build -f docker/Dockerfile -t mdp-runner .
FROM python:3.12-slim

# KubeRay's health probes use wget, and its job submission needs Ray's dashboard.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY . /source
RUN pip install --no-cache-dir "/source[gymnasium]" "ray[default]" && rm -rf /source
COPY docker/entry.sh /usr/local/bin/entry.sh

RUN useradd --create-home --uid 1000 runner && install -d -o runner /home/runner/outputs
USER 1000
WORKDIR /home/runner
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
ENTRYPOINT ["entry.sh"]
CMD ["sweep", "--help"]
