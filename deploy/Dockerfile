# From the project's root: docker build -f deploy/Dockerfile -t surefoot:0.2.0 .

FROM python:3.11-slim-bookworm AS wheel
WORKDIR /source
COPY . .
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheels .

# numba keeps kernels for one exact CPU type, and the builder's is seldom the server's. Naming a
# baseline lets every server use these. BuildKit takes the stage for the target's architecture.
FROM python:3.11-slim-bookworm AS for-amd64
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU

FROM python:3.11-slim-bookworm AS for-arm64
ARG CPU=generic
ENV NUMBA_CPU_NAME=$CPU

# hadolint ignore=DL3006
FROM for-${TARGETARCH}
# osmium's wheel links to the system's expat. Debian keeps only its newest version, so no pin.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*
# Not into a virtual environment: KubeRay starts Ray from a login shell, which resets PATH.
RUN --mount=from=wheel,source=/wheels,target=/wheels \
    --mount=source=constraints.txt,target=/constraints.txt \
    pip install --no-cache-dir --constraint /constraints.txt /wheels/surefoot-*.whl \
    && useradd --uid 10001 --user-group --create-home surefoot \
    && install -d -o surefoot -g surefoot /var/lib/surefoot /var/cache/surefoot
COPY --chmod=755 deploy/join-and-serve /usr/local/bin/
USER 10001:10001
WORKDIR /home/surefoot

ENV HOME=/home/surefoot \
    SUREFOOT_CACHE=/var/cache/surefoot \
    NUMBA_CPU_FEATURES="" \
    PYTHONUNBUFFERED=1 \
    OPENBLAS_NUM_THREADS=1 \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=""
# Without that file in its HOME, a Ray head asks the metadata addresses of three clouds.
RUN echo '{}' > "$HOME/ray_bootstrap_config.yaml" \
    && python -c "from surefoot_engine.warmup import compile_kernels; compile_kernels()"

EXPOSE 50051 8080
ENTRYPOINT ["surefoot"]
CMD ["--help"]
