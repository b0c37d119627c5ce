# micromamba's makers publish this base for both x86-64 and Arm.
ARG BASE=mambaorg/micromamba:2
FROM ${BASE}
USER root

# The list of EGL's drivers is for a user's own PyVista, which has no screen.
ENV PATH=/opt/env/bin:/usr/local/bin:/usr/bin:/bin \
    __EGL_VENDOR_LIBRARY_DIRS=/opt/env/share/glvnd/egl_vendor.d \
    FEMPSR_CACHE=/opt/forms \
    FEMPSR_PORTABLE_FORMS=1 \
    LANG=C.UTF-8
COPY environment.yml /opt/fempsr/
RUN micromamba create --yes --quiet --prefix /opt/env --file /opt/fempsr/environment.yml \
    && micromamba clean --all --force-pkgs-dirs --yes --quiet

COPY . /opt/fempsr
# The forms of every degree that the solver chooses by itself.
RUN pip install --no-index --no-cache-dir --root-user-action ignore --no-deps --no-build-isolation /opt/fempsr \
    && python -c "from fempsr.equations.form import compiled_form as c; [c(p).supply_form for p in range(2, 8)]" \
    && chmod -R a+rX /opt/fempsr /opt/forms \
    && install -d -m 1777 /work

# Any --user can write here, with or without an account.
ENV HOME=/tmp
WORKDIR /work
ENTRYPOINT ["/opt/fempsr/docker/entrypoint"]
CMD ["fempsr", "--help"]
