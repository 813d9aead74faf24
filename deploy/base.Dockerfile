# From the repository's root: docker build --file deploy/base.Dockerfile --tag stockage-base .
ARG PARENT=python:3.11-slim

FROM ${PARENT} AS dependencies
ENV STOCKAGE_BASE_STATE=/var/lib/stockage/base \
    STOCKAGE_BASE_ITEMS=/items/items.csv \
    STOCKAGE_BASE_OUT=/var/lib/stockage/levels.csv
# A base that is cut off from its depot still does its job, so that does not count as unhealthy.
HEALTHCHECK --interval=15s --timeout=20s --start-period=60s CMD ["stockage-base", "status", "--check"]
CMD ["stockage-base", "run"]
WORKDIR /var/lib/stockage
COPY deploy/base-requirements.txt constraints.txt /src/
# A new volume takes the owner of the folder that it covers.
RUN echo 'stockage:x:10001:10001::/var/lib/stockage:/usr/sbin/nologin' >> /etc/passwd \
 && echo 'stockage:x:10001:' >> /etc/group \
 && install -d -o 10001 -g 10001 /var/lib/stockage /credentials \
 && python -m pip install --no-cache-dir --no-compile --constraint /src/constraints.txt --requirement /src/base-requirements.txt

FROM dependencies
COPY pyproject.toml README.md LICENSE /src/
COPY shared /src/shared
COPY base_agent /src/base_agent
# The depot's package is left out, so its command goes too. Importing the agent compiles just the code
# that runs, which the user below could not save.
RUN python -m pip install --no-cache-dir --no-deps /src \
 && rm -r /src "$(command -v stockage)" \
 && python -c 'import stockage_base.agent, stockage_base.cli'
VOLUME /var/lib/stockage
USER 10001:10001
