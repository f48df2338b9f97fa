FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/sibilus && /opt/sibilus/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim-bookworm
# For pg_dump and pg_restore. Bookworm has version 15, as docker-compose.yml does.
RUN apt-get update && apt-get install -y --no-install-recommends postgresql-client && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --create-home sibilus && install -d -o sibilus -m 700 /data /backups
COPY --from=build /opt/sibilus /opt/sibilus
ENV PATH=/opt/sibilus/bin:$PATH SIBILUS_DATA_DIR=/data PYTHONUNBUFFERED=1
USER 10001
WORKDIR /backups
VOLUME /data
EXPOSE 8000
# Not urllib, which would send the request to http_proxy.
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 8000, timeout=8); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
CMD ["sibilus", "serve", "--host", "0.0.0.0", "--port", "8000"]
