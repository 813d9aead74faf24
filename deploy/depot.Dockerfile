# From the repository's root: docker build --file deploy/depot.Dockerfile --tag stockage-depot .
ARG PARENT=python:3.11-slim

FROM ${PARENT} AS dependencies
ENV STOCKAGE_STATE=/var/lib/stockage/depot \
    STOCKAGE_LISTEN=0.0.0.0:7400 \
    MPLCONFIGDIR=/tmp/matplotlib
EXPOSE 7400
HEALTHCHECK --interval=15s --timeout=20s --start-period=60s CMD ["stockage", "depot", "health"]
CMD ["stockage", "depot", "serve"]
WORKDIR /var/lib/stockage
COPY pyproject.toml constraints.txt /src/
# A new volume takes the owner of the folder that it covers.
RUN echo 'stockage:x:10001:10001::/var/lib/stockage:/usr/sbin/nologin' >> /etc/passwd \
 && echo 'stockage:x:10001:' >> /etc/group \
 && install -d -o 10001 -g 10001 /var/lib/stockage /credentials \
 && cd /src \
 && python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' > requirements.txt \
 && python -m pip install --no-cache-dir --no-compile --constraint constraints.txt --requirement requirements.txt

FROM dependencies
COPY . /src/
# Importing every module, and a trial run, compile just the code that runs, which the user below could not save.
RUN python -m pip install --no-cache-dir --no-deps /src \
 && python -c 'import pkgutil, stockage; [__import__(each.name) for each in pkgutil.walk_packages(stockage.__path__, "stockage.")]' \
 && stockage depot init --state /tmp/trial \
 && stockage depot issue trial --state /tmp/trial --out /tmp/trial/trial.pem \
 && rm -rf /src /tmp/trial /tmp/matplotlib
VOLUME /var/lib/stockage
USER 10001:10001
