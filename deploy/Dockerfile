# Built from the repository's root: docker build --file deploy/Dockerfile .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY shared shared
COPY services services
COPY cli cli
COPY deploy/grafana/dashboards deploy/grafana/dashboards
# Such as "dask".
ARG EXTRAS=""
RUN python -m venv /opt/heliowatch \
    && /opt/heliowatch/bin/pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS:+[$EXTRAS]}"

FROM python:3.11.14-slim-bookworm
COPY --from=build /opt/heliowatch /opt/heliowatch
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home heliowatch \
    && install -d -o heliowatch -g heliowatch /var/lib/heliowatch
ENV PATH=/opt/heliowatch/bin:$PATH PYTHONUNBUFFERED=1 HELIOWATCH_DATA=/var/lib/heliowatch
WORKDIR /var/lib/heliowatch
USER 10001:10001
CMD ["heliowatch", "--help"]
