FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY protocol protocol
COPY rbc rbc
COPY config config
RUN python -m venv --without-pip /opt/rbc
RUN python -m pip --python /opt/rbc/bin/python install --no-cache-dir .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/rbc /opt/rbc
COPY docker/healthcheck.py /opt/rbc/healthcheck.py
# A new volume takes the owner of this folder.
RUN install -d -o 10001 -g 10001 /data
USER 10001:10001
WORKDIR /data
# This host is beyond loopback, so the RBC starts only with keys and a token, or with --insecure.
ENV PATH=/opt/rbc/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    RBC_HOST=0.0.0.0 \
    RBC_DATA=/data \
    RBC_LOG_FORMAT=json
VOLUME /data
EXPOSE 7911 7912 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s \
    CMD ["python", "/opt/rbc/healthcheck.py"]
ENTRYPOINT ["rbc"]
CMD ["serve"]
