# From the project's root: docker build -f deploy/Dockerfile -t volwatch:0.2.0 .
FROM python:3.13-slim AS build
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY engine engine
COPY monitor monitor
RUN python -m venv /opt/volwatch && /opt/volwatch/bin/pip install --no-cache-dir '.[notify]'

FROM python:3.13-slim
COPY --from=build /opt/volwatch /opt/volwatch
RUN useradd --uid 10001 --user-group --no-create-home volwatch \
    && install -d -o volwatch -g volwatch /var/cache/volwatch /var/lib/volwatch
ENV PATH=/opt/volwatch/bin:$PATH \
    VOLWATCH_CACHE_DIR=/var/cache/volwatch \
    VOLWATCH_DATA_DIR=/var/lib/volwatch \
    VOLWATCH_HTTP=0.0.0.0:9410
USER 10001:10001
# Fills the compile cache for the default model. It is keyed on the processor: on another kind, the
# first start compiles again, so keep the folder writable.
RUN python -c "import volwatch; volwatch.Tracker().update(0.01)"
EXPOSE 9410
HEALTHCHECK --start-period=180s --interval=15s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9410, timeout=5); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["volwatch"]
CMD ["run"]
