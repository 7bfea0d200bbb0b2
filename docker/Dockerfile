# From the repository's root: docker build -f docker/Dockerfile -t streambci .
# pylsl's wheel, which carries liblsl, needs glibc 2.35 or later. Bookworm has 2.36; Alpine has none.
# On ARM, pip brings mne-lsl for its liblsl.
FROM python:3.11-slim-bookworm AS build
COPY pyproject.toml README.md LICENSE /source/
COPY streambci /source/streambci
RUN python -m venv /opt/streambci && /opt/streambci/bin/pip install --no-cache-dir /source

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home streambci
COPY --from=build /opt/streambci /opt/streambci
COPY --chown=10001:10001 models/simulated.bci /home/streambci/models/
ENV PATH=/opt/streambci/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/streambci

# Any command that stays up needs `--console --port 8765` to pass this. http.client ignores proxy settings.
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8765, timeout=3); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["streambci"]
CMD ["run", "simulated", "--console", "--port", "8765"]
