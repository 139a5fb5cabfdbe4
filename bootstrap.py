#!/usr/bin/env python3
"""Make an environment in .venv beside this file, install distsched into it, and use it.

python3 bootstrap.py                  solve the built-in example on Ray, into results/example
python3 bootstrap.py test [ARGS...]   run the tests; ARGS go to pytest
python3 bootstrap.py install          only install, with the development tools
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

OLDEST_PYTHON = (3, 11)
ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def install(extras: str) -> None:
    """Does nothing if this pyproject.toml, in this place, has been installed with these extras already."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    stamp = ENVIRONMENT / "installed.txt"
    if os.path.exists(PYTHON) and stamp.exists() and stamp.read_text() in (wanted + extras, wanted + "[dev]"):
        return
    print(f"Installing distsched into {ENVIRONMENT}. This takes a minute or two, once.", flush=True)
    if not os.path.exists(PYTHON) or subprocess.run([PYTHON, "-m", "pip", "-V"], capture_output=True).returncode:
        try:
            venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Could not make {ENVIRONMENT}: {error}\nOn Debian or Ubuntu, install python3-venv first.")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".{extras}"]
    if subprocess.run(pip, cwd=ROOT).returncode:
        sys.exit("The installation failed; pip's messages are above.")
    # pip does this for every package but an editable one, and Python does not if PYTHONDONTWRITEBYTECODE is set.
    subprocess.run([PYTHON, "-m", "compileall", "-q", "distsched"], cwd=ROOT)
    stamp.write_text(wanted + extras)


def become(*arguments: str) -> None:
    """Hand over to the environment's Python, so that signals and the exit code are its own."""
    if os.name == "nt":
        sys.exit(subprocess.run([PYTHON, *arguments]).returncode)
    os.execv(PYTHON, [PYTHON, *arguments])


def main(arguments: list[str]) -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("distsched needs Python {}.{} or later; this is {}.".format(*OLDEST_PYTHON, sys.version.split()[0]))
    if not arguments:
        install("")
        become("-m", "distsched", "solve", "example:week", "--engine", "ray", "--out", "results/example")
    elif arguments[0] == "test":
        install("[dev]")
        os.chdir(ROOT)
        become("-m", "pytest", *arguments[1:])
    elif arguments == ["install"]:
        install("[dev]")
    else:
        print(__doc__)
        sys.exit(0 if arguments[0] in ("-h", "--help") else 2)


if __name__ == "__main__":
    main(sys.argv[1:])
