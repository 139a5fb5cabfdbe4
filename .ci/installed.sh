#!/usr/bin/env bash
# Install the checkout into a new environment in FOLDER, beside the oldest Ray that it accepts, from a wheel and then
# from a git URL, and solve with each.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
oldest_ray=2.54.1
cd "$1"

solve() {
    "${@:2}" venv/bin/distsched solve example:week --out week --gap 0.005 --engine "$1" --quiet
    venv/bin/distsched check example:week week
    grep -q "\"engine\": \"$1\"" week/summary.json
    test -f venv/lib/python3*/site-packages/distsched/py.typed
}

python3 -m venv venv
venv/bin/pip wheel --quiet --no-deps --wheel-dir wheel "$checkout"

echo "From a wheel, on Ray $oldest_ray"
venv/bin/pip install --quiet --no-compile wheel/distsched-*.whl "ray==$oldest_ray"
venv/bin/pip check
if bash "$checkout/.ci/loopback_only.sh" true 2>/dev/null; then
    solve ray bash "$checkout/.ci/loopback_only.sh"
else
    echo "SKIPPED: the solve on Ray $oldest_ray, since no network namespace can be made here. Solving inline."
    solve inline
fi

echo "From a git URL"
venv/bin/pip uninstall --quiet --yes distsched
venv/bin/pip install --quiet --no-compile "git+file://$checkout"
solve inline
