ARG BASE=debian:trixie-slim
FROM ${BASE}

RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3 python3-dev python3-venv \
        libgl1 libglu1-mesa libxcursor1 libxft2 libxinerama1 libgomp1 libegl1 libgl1-mesa-dri \
    && rm -rf /var/lib/apt/lists/*

ENV PATH=/opt/venv/bin:/usr/local/bin:/usr/bin:/bin \
    FEMPSR_CACHE=/opt/forms \
    LANG=C.UTF-8
COPY requirements.txt /opt/fempsr/
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir --no-deps --requirement /opt/fempsr/requirements.txt

COPY . /opt/fempsr
# The forms of every degree that the solver chooses by itself.
RUN pip install --no-cache-dir --no-deps --no-build-isolation /opt/fempsr \
    && python -c "from fempsr.equations.form import compiled_form as c; [c(p).supply_form for p in range(2, 8)]" \
    && chmod -R a+rX /opt/fempsr /opt/forms \
    && install -d -m 1777 /work

# Any --user can write here, with or without an account.
ENV HOME=/tmp
WORKDIR /work
ENTRYPOINT ["/opt/fempsr/docker/entrypoint"]
CMD ["fempsr", "--help"]
