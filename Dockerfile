FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/sibilus && /opt/sibilus/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home sibilus && install -d -o sibilus -m 700 /data
COPY --from=build /opt/sibilus /opt/sibilus
ENV PATH=/opt/sibilus/bin:$PATH SIBILUS_DATA_DIR=/data PYTHONUNBUFFERED=1
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=8)"]
CMD ["sibilus", "serve", "--host", "0.0.0.0", "--port", "8000"]
