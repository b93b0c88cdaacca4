FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/linewalker \
 && /opt/linewalker/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/linewalker /opt/linewalker
COPY examples /examples
# A new volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --no-create-home linewalker \
 && install -d -o linewalker /site/state /provisioning
ENV PATH=/opt/linewalker/bin:$PATH NUMBA_CACHE_DIR=/site/state/compiled PYTHONUNBUFFERED=1
USER 10001
WORKDIR /site
ENTRYPOINT ["linewalker"]
CMD ["run"]
