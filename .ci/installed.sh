#!/usr/bin/env bash
# Install the checkout into a new environment in FOLDER, beside the lowest version of each library that it declares,
# from a wheel and then from a git URL, and use each command.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
loopback_only=$checkout/../shared/bin/loopback-only
cd "$1"
unset RAY_ADDRESS
PATH=$PWD/venv/bin:$PATH

solve() { # CASE ENGINE [WRAPPER]
    "${@:3}" distsched solve "$1" --out result --gap 0.01 --engine "$2" --csv --xlsx --quiet
    distsched check "$1" result
    grep -q "\"engine\": \"$2\"" result/summary.json
}

python3 -m venv venv
pip wheel --quiet --no-deps --wheel-dir wheel "$checkout"
python - "$checkout/pyproject.toml" >lowest.txt <<'END'
import pathlib, sys, tomllib
if sys.version_info < (3, 13):  # the lowest NumPy and SciPy have no wheels from there on
    for needed in tomllib.loads(pathlib.Path(sys.argv[1]).read_text())["project"]["dependencies"]:
        print(needed.replace(">=", "=="))
END

echo "From a wheel, with:" "$(xargs <lowest.txt)"
pip install --quiet --no-compile --constraint lowest.txt wheel/distsched-*.whl
pip check
test -f venv/lib/python3*/site-packages/distsched/py.typed
distsched solve --help >/dev/null
distsched solve 2>missing.txt || test $? = 2
distsched solve example:day 2>>missing.txt || test $? = 2
test "$(grep -c "Error: Missing" missing.txt)" = 2
distsched convert example:river river.xlsx
distsched convert example:grid grid --parquet
solve river.xlsx inline
solve grid inline
distsched restart grid result 13 later.json
distsched compare result result >/dev/null
printf 'case = "example:day"\n[grids.load]\ndemand_scale = [0.95, 1.0]\n' >study.toml
distsched batch study.toml --out batch --gap 0.01 --engine inline --quiet
# Only Ray 2.61 is known to contact nothing outside, so any other is started where there is no network.
if "$loopback_only" true 2>/dev/null; then
    solve example:day ray "$loopback_only"
else
    echo "SKIPPED: the solve on the lowest Ray, which needs ../shared/bin/loopback-only, iproute2 and root."
fi

echo "From a git URL"
pip uninstall --quiet --yes distsched
pip install --quiet --no-compile "git+file://$checkout"
solve example:day inline
