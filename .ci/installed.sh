#!/usr/bin/env bash
# Install the checkout into a new environment in FOLDER, from a wheel and then from a git URL, and solve with each.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
cd "$1"
export DISTSCHED_CACHE=$PWD/kernels

python3 -m venv venv
venv/bin/pip wheel --quiet --no-deps --wheel-dir wheel "$checkout"
for source in wheel/distsched-*.whl "git+file://$checkout"; do
    echo "From $source"
    venv/bin/pip install --quiet --no-compile "$source"
    venv/bin/distsched solve example:week --out week --gap 0.005 --quiet
    venv/bin/distsched check example:week week
    test -f venv/lib/python3*/site-packages/distsched/py.typed
    venv/bin/pip uninstall --quiet --yes distsched
done
