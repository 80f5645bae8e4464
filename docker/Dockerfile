# One image for the API and the worker. Build it from the repository's root.
# BASE is any Debian 12 with Python 3.11 to 3.14 as python3, its headers and its venv module.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM $BASE AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ libxc-dev libopenblas-dev libfftw3-dev \
    && rm -rf /var/lib/apt/lists/*
# GPAW comes first, so that a change of our own code does not compile it again. MPI comes through
# mpi4py, so GPAW itself links none.
COPY requirements.lock /src/
RUN python3 -m venv /opt/bseplus \
    && printf '%s\n' 'mpi = False' 'fftw = True' 'libraries = ["xc", "openblas", "fftw3"]' >/site.py \
    && GPAW_CONFIG=/site.py \
    /opt/bseplus/bin/pip install --no-cache-dir --constraint /src/requirements.lock gpaw
COPY . /src
# The last stage has no compiler, so the product with H is compiled here, for each processor.
RUN /opt/bseplus/bin/pip install --no-cache-dir --constraint /src/requirements.lock /src \
    && /opt/bseplus/bin/python -m bseplus.bse.panel_product

FROM $BASE
# The font has the Chinese, Japanese and Korean letters of names in figures.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libxc9 libopenblas0 libfftw3-double3 \
    fonts-wqy-microhei \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home bseplus \
    && install -d -o bseplus -g bseplus /data /backups
COPY --from=build /opt/bseplus /opt/bseplus
ENV PATH=/opt/bseplus/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
USER bseplus
WORKDIR /data
CMD ["bseplus", "--help"]
