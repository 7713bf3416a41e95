# The GPU image. CUDA 13 comes with the Python packages, so the host needs only its driver and container toolkit.
FROM python:3.11.11-slim-bookworm
ENV PYTHONUNBUFFERED=1 XDG_CACHE_HOME=/work/runs/.cache MPLCONFIGDIR=/tmp/matplotlib

WORKDIR /build
COPY pyproject.toml constraints.txt ./
COPY docker/install-dependencies.sh docker/list_requirements.py docker/pins.txt docker/
RUN docker/install-dependencies.sh all cuda

COPY README.md LICENSE ./
COPY configs configs
COPY spike_turnover spike_turnover
RUN python -m pip install --no-cache-dir --no-deps . \
    && useradd --uid 1000 --create-home researcher \
    && install -d -o researcher /work /work/data /work/runs

USER 1000
WORKDIR /work
VOLUME ["/work/data", "/work/runs"]
ENTRYPOINT ["spike-turnover"]
CMD ["train", "--dataset", "shapes", "--device", "cuda", "--out", "runs/job", "--resume"]
