FROM python:3.13-slim AS build

RUN python -m venv /opt/pointbook
WORKDIR /source
COPY . .
RUN /opt/pointbook/bin/pip install --no-cache-dir --constraint constraints.txt .


FROM python:3.13-slim

RUN groupadd --gid 10001 pointbook \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/pointbook pointbook \
    && install --directory --owner pointbook --group pointbook --mode 0700 /var/lib/pointbook
COPY --from=build /opt/pointbook /opt/pointbook

ENV PATH=/opt/pointbook/bin:$PATH \
    POINTBOOK_HOME=/var/lib/pointbook \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/pointbook
VOLUME /var/lib/pointbook
EXPOSE 8000

# The image has no curl. http.client, unlike urllib, ignores proxy settings.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "-c", \
    "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]

CMD ["pointbook", "serve", "--host", "0.0.0.0", "--port", "8000"]
