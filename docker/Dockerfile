# Build from the project's root: docker build -f docker/Dockerfile -t roadshield .
# CARLA's client has no wheel for newer Pythons, or for ARM.
FROM python:3.12-slim

RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*

COPY . /src
RUN pip install --no-cache-dir "/src[carla]" && rm -rf /src

# Sample, solve and compile once, here, so that a container starts warm under any user.
ENV ROADSHIELD_CACHE=/var/cache/roadshield/results \
    NUMBA_CACHE_DIR=/var/cache/roadshield/kernels \
    MPLCONFIGDIR=/var/cache/roadshield/plots
RUN roadshield demo -o /tmp/demo && rm -rf /tmp/demo && chmod -R a+rwX /var/cache/roadshield

WORKDIR /out
ENTRYPOINT ["roadshield"]
CMD ["demo"]
