# One image for the head, the workers and the driver. Build it from the top of the repository:
#   docker build -f cluster/Dockerfile -t distsched:0.1.0 .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget. Debian drops superseded versions, so a pin would soon stop building.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

# KubeRay submits jobs through Ray's dashboard, which needs the "default" extra.
ARG RAY_VERSION=2.61.0
COPY . /src
RUN pip install --no-cache-dir "ray[default]==${RAY_VERSION}" /src \
    && useradd --create-home --uid 1000 distsched

USER 1000
WORKDIR /home/distsched
ENV RAY_USAGE_STATS_ENABLED=0

# Solving once compiles the kernels into the image. A node with another kind of processor compiles its own.
RUN distsched example --out /tmp/case.json \
    && distsched solve /tmp/case.json --out /tmp/result --engine inline --gap 0.01 \
    && rm -r /tmp/case.json /tmp/result

CMD ["distsched", "--help"]
