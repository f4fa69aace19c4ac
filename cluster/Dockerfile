# From the repository's root: docker build -f cluster/Dockerfile -t distplan:0.1.0 .
FROM python:3.12-slim

# KubeRay's health probes use wget; Ray's autoscaler uses rsync and ssh.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openssh-client procps rsync wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY distplan /source/distplan
COPY data /source/data
COPY experiments /source/experiments
# rayjob.yaml states the same Ray version.
RUN pip install --no-cache-dir /source "ray==2.61.0" && rm -rf /source

RUN useradd --create-home planner
USER planner
WORKDIR /home/planner
COPY --chown=planner experiments experiments

# The token is given when a container starts, and is never part of the image.
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 NUMBA_CACHE_DIR=/home/planner/.numba

# Compiles this problem's kernels, for the nodes that have the builder's CPU model.
RUN distplan solve grond31 --local --budget 100 --out warm-up && rm -r warm-up

CMD ["distplan", "--help"]
