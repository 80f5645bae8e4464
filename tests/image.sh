#!/usr/bin/env bash
# Builds docker/Dockerfile with buildah, and runs the API and a worker from the image through one
# job, with the commands, settings and health checks of docker-compose.yml. Needs root, buildah,
# PostgreSQL's programs and the .venv of `./run test`; no container engine. It compiles GPAW.
#
#     tests/image.sh          on a base that debootstrap makes, which needs no image registry
#     tests/image.sh BASE     on that image
#
# STORAGE names a folder in which the layers are kept for the next run.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
storage=${STORAGE:-$work}
chmod 755 "$work" # the image's user must reach its files
buildah=(buildah --root "$storage/images" --runroot "$storage/run" --storage-driver vfs)
export BUILDAH_ISOLATION=chroot

make_base() {
  local container certificates=/etc/ssl/certs/ca-certificates.crt
  debootstrap --variant=minbase --include=python3-venv,python3-dev,ca-certificates \
    bookworm "$work/base" >/dev/null
  # pip in the image trusts whom this machine trusts, as it must behind a site's proxy.
  cp $certificates "$work/base/etc/pip-ca.crt"
  printf '%s\n' '[global]' 'cert = /etc/pip-ca.crt' >"$work/base/etc/pip.conf"
  container=$("${buildah[@]}" from scratch)
  "${buildah[@]}" add --quiet "$container" "$work/base" /
  "${buildah[@]}" commit --quiet --rm "$container" "$base"
}

base=${1:-localhost/bseplus-base}
[ $# -gt 0 ] || "${buildah[@]}" inspect --type image "$base" >/dev/null 2>&1 || make_base
"${buildah[@]}" build --layers="$([ -n "${STORAGE:-}" ] && echo true || echo false)" \
  --build-arg "BASE=$base" --file "$root/docker/Dockerfile" \
  --ignorefile "$root/docker/Dockerfile.dockerignore" --tag localhost/bseplus "$root"

cd "$root"
"${PYTHON:-.venv/bin/python}" -m tests.deployment.image "$work" "${buildah[@]}"
echo "The image was built, and its API and its worker ran a job."
