#!/usr/bin/env bash
# Installs the last commit outside the checkout, once from a built wheel and once from a git URL.
# Each time `bseplus serve` must run a job and show its page in Chromium. The client, installed alone
# in an empty environment with no compiler, must run a job on it.
#
#     tests/install.sh            the new environments borrow .venv's third-party packages
#     tests/install.sh --fresh    they install everything themselves, which compiles GPAW
#
# CLIENT_PYTHON names another Python for the client.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
python=$root/.venv/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
packages() { "$1" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

git clone --quiet "$root" "$work/clone"
"$python" -m pip wheel --quiet --no-deps --wheel-dir "$work/dist" "$work/clone"

"${CLIENT_PYTHON:-$python}" -m venv "$work/client"
CC=false CXX=false "$work/client/bin/pip" install --quiet --only-binary :all: \
  "git+file://$work/clone#subdirectory=client"

for source in "$work"/dist/bseplus-*.whl "git+file://$work/clone"; do
  venv=$work/venv
  "$python" -m venv --clear "$venv"
  if [ "${1:-}" = --fresh ]; then
    "$venv/bin/pip" install --quiet "$source"
  else
    "$venv/bin/pip" install --quiet --no-deps "$source"
    # Python does not read the .pth files of a folder that is added this way, so the checkout
    # stays off the path.
    packages "$python" >"$(packages "$venv/bin/python")/borrowed.pth"
    ln -s "$root"/.venv/bin/{mpiexec,hydra_pmi_proxy} "$venv/bin/"
    ln -s "$root"/.venv/lib/{libmpi*,mpich} "$venv/lib/"
  fi
  (cd "$work" && "$venv/bin/python" -c 'import bseplus_cli; print(bseplus_cli.__file__)') |
    grep -F "$venv/"
  (cd "$root" && "$python" -m tests.service.installed "$venv/bin/bseplus" \
    "$work/client/bin/python" "$(mktemp -d -p "$work")")
  echo "Installed from ${source/"$work"\//}: the job ran and its page shows."
done
