# Build from the project's root: docker build -f docker/Dockerfile -t mdp-runner .
# Any Debian image with `python` and `pip` will do as the base.
ARG BASE_IMAGE=python:3.11-slim
FROM $BASE_IMAGE

# KubeRay's health probes use wget, and its job submission needs Ray's dashboard.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY docker/requirements.txt /tmp/requirements.txt
RUN pip install --no-cache-dir --no-deps --requirement /tmp/requirements.txt

COPY . /source
RUN pip install --no-cache-dir --no-deps /source && pip check && rm -rf /source
COPY docker/entry.sh /usr/local/bin/entry.sh

# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --create-home --uid 1000 runner \
    && install -d -o runner -g runner /home/runner/outputs /home/runner/.cache
USER 1000
WORKDIR /home/runner
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
ENTRYPOINT ["entry.sh"]
CMD ["sweep", "--help"]
