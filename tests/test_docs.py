"""The manual's `sh` and `python` blocks run, page by page and in order, in an empty folder.

A `text output` block shows what the block before it prints. Run this file, with or without pages, to rewrite those.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections import Counter
from pathlib import Path

import pytest

import distsched
from distsched.result.model import TABLES
from solved import oracle_result, solved_case

EVERY_TABLE = ("rivers", "buses", "lossy_ties", "interfaces", "products", "limits", "constraints")
ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```\n(?:\n```text output\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
WRITTEN = re.compile(r'(?:--out |mkdir |distsched convert \S+ |\.write\(")([\w./-]+)')
MODULE = re.compile(r"`((?:[a-z_]+/)*[a-z_]+\.py)`")
OPTIONAL = ("pandas", "polars", "pypsa")  # the README's environment lacks them; a page that needs one imports it
BETWEEN = "\x1e"
FENCED = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """Those that call bootstrap.py need a checkout, and .ci/run runs them there."""
    return [block for block in BLOCK.finditer(page.read_text(encoding="utf-8")) if "bootstrap.py" not in block[2]]


def outputs(page, folder):
    """What each block prints, when all run as one script."""
    work, hidden, script = folder / "work", folder / "hidden", ["import subprocess"]
    work.mkdir()
    hidden.mkdir()
    for block in blocks(page):
        shell = f"subprocess.run(['bash', '-euo', 'pipefail', '-c', {block[2]!r}], check=True)"
        script += [block[2] if block[1] == "python" else shell, f"print(end={BETWEEN!r})"]
    for name in OPTIONAL:
        if not any(f"import {name}" in code for code in script):
            (hidden / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    paths = {"PATH": sysconfig.get_path("scripts"), "PYTHONPATH": str(hidden)}
    env = os.environ | {key: os.pathsep.join(filter(None, [first, os.getenv(key)])) for key, first in paths.items()}
    command = [sys.executable, "-u", "-c", "\n".join(script)]
    done = subprocess.run(command, cwd=work, env=env, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, f"{done.stdout}\n{done.stderr}"
    return done.stdout.split(BETWEEN)[:-1]


def outline(output):
    """The first word of each line. Figures, and notes on the schedule found, may differ between machines."""
    return set(re.findall(r"^\W*?([A-Za-z]+)", output, re.MULTILINE)) - {"Note"}


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_commands_and_code_run(page, tmp_path):
    for block, printed in zip(blocks(page), outputs(page, tmp_path), strict=True):
        if block[1] == "sh" and block[3] is not None:
            assert outline(block[3]) == outline(printed), f"run: python tests/test_docs.py {name_of(page)}"


def test_no_page_overwrites_the_files_of_another():
    written = Counter(path for page in PAGES for path in {*WRITTEN.findall("".join(each[2] for each in blocks(page)))})
    assert [path for path, pages in written.items() if pages > 1] == []


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/explanation/*.md")), ids=name_of)
def test_the_modules_that_a_page_names_exist(page):
    files = [path.as_posix() for top in ("distsched", "tests", "workloads") for path in (ROOT / top).rglob("*.py")]
    assert [name for name in MODULE.findall(prose(page)) if not any(each.endswith(f"/{name}") for each in files)] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in LINK.findall(prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], path


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    assert [name for name in distsched.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_every_result_column_and_summary_key_is_documented():
    case, _ = solved_case(1, features=EVERY_TABLE, unserved_energy_cost=500, surplus_energy_cost=50)
    result = oracle_result(case)
    assert set(result.tables) == set(TABLES)
    page = (ROOT / "docs" / "reference" / "results.md").read_text(encoding="utf-8")
    names = [*result.summary, *(name for table in result.tables.values() for name in table.column_names)]
    assert [name for name in names if f"`{name}`" not in page] == []


if __name__ == "__main__":
    for page in [*map(Path, sys.argv[1:])] or PAGES:
        text, found = page.read_text(encoding="utf-8"), blocks(page)
        if any(block[3] is not None for block in found):
            with tempfile.TemporaryDirectory() as folder:
                pairs = list(zip(found, outputs(page, Path(folder)), strict=True))
            for block, printed in reversed(pairs):
                if block[3] is not None:
                    text = text[: block.start(3)] + printed + text[block.end(3) :]
            page.write_text(text, encoding="utf-8")
