# .ci/check_image.py reads this file and runs its steps without Docker.
FROM python:3.11-slim-bookworm AS build
WORKDIR /usr/src/codawatch
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY migrations migrations
COPY service service
RUN python -m venv /opt/codawatch \
    && /opt/codawatch/bin/pip install --quiet --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/codawatch --shell /usr/sbin/nologin codawatch
COPY --from=build /opt/codawatch /opt/codawatch
# Listening on every interface makes the daemon ask for a token, or for api.public_read.
ENV PATH=/opt/codawatch/bin:$PATH \
    HOME=/var/lib/codawatch \
    CODAWATCH_DATA_DIR=/var/lib/codawatch \
    CODAWATCH_API__HOST=0.0.0.0 \
    CODAWATCH_API__PORT=8000
# Every command finds codawatch.toml here.
WORKDIR /etc/codawatch
USER 10001:10001
VOLUME /var/lib/codawatch
EXPOSE 8000
# Not /readyz: a daemon whose database is away still records waveforms, and must not be restarted for it.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h, os, sys; c = h.HTTPConnection('127.0.0.1', int(os.environ['CODAWATCH_API__PORT']), timeout=8); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["codawatch"]
CMD ["run"]
