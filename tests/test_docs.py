"""The manual's `sh` and `python` blocks run, page by page and in order, in an empty folder."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

import distsched
from distsched.result.model import TABLES
from solved import oracle_result, solved_case

EVERY_TABLE = ("rivers", "buses", "lossy_ties", "interfaces", "products", "limits")
ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """Those that call bootstrap.py need a checkout, and .ci/run runs them there."""
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for language, code in found if "bootstrap.py" not in code]


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_commands_and_code_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            done = subprocess.run(["bash", "-euo", "pipefail", "-c", code], capture_output=True, text=True, timeout=600)
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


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
