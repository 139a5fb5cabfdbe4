"""The manual's `sh` and `python` blocks run, page by page and in order, in an empty folder.

A `text output` block shows what the block before it prints, and is compared with that in every word and figure.
A `text excerpt` block shows some of its lines. Their figures depend on the schedule, so only costs are compared.
To rewrite those from real runs: python tests/test_docs.py [PAGE ...]
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections import Counter
from datetime import datetime, timedelta
from itertools import zip_longest
from pathlib import Path

import pytest

import distsched
from distsched.result.model import CONVERTED, SIMULATED, TABLES
from solved import oracle_result, solved_case

EVERY_TABLE = ("rivers", "buses", "lossy_ties", "interfaces", "products", "limits", "constraints")
ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(
    r"^```(sh|python)\n(.*?)^```\n(?:\n```text (?:output|excerpt)\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL
)
WRITTEN = re.compile(r'(?:--out |mkdir |distsched convert \S+ |\.write\(")([\w./-]+)')
MODULE = re.compile(r"`((?:[a-z_]+/)*[a-z_]+\.py)`")
OPTIONAL = ("pandas", "polars", "pypsa")  # the README's environment lacks them; a page that needs one imports it
BETWEEN = "\x1e"
FENCED = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)")
FIGURE = re.compile(r"(?<![\w.])([-+]?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?(?:e-\d+)?)( ?%)?")
ASKED_GAP = re.compile(r"(?:--gap |\bgap=)([\de.-]+)(%?)")
SHOWN_GAP = re.compile(r"(?i)\bgap\D+([\d.]+) ?(%)")
WITHIN_GAP = re.compile(r"(?i)\b(costs?|profit|bound|gap)\b")
# Seconds and iterations; and a mean of multipliers, of which many prove the same bound.
VARYING = re.compile(r"Time |Average multiplier")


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
    pairs = zip(blocks(page), done.stdout.split(BETWEEN)[:-1], strict=True)
    return [excerpt(block[3], printed) if is_excerpt(block) else printed for block, printed in pairs]


def words(line):
    return FIGURE.sub("#", line).split()


def is_excerpt(block):
    return "```text excerpt" in block[0]


def excerpt(shown, printed):
    """For each line that is shown, the next that is printed with its words."""
    lines = iter(printed.splitlines(keepends=True))
    return "".join(next((new for new in lines if words(new) == words(old)), "") for old in shown.splitlines())


def largest_gap(pattern, text):
    return max((float(number) / (100 if sign else 1) for number, sign in pattern.findall(text)), default=0)


def figures(line):
    """Each with whether it is in per cent."""
    return [(float(number.replace(",", "")), bool(sign)) for number, sign in FIGURE.findall(line)]


def differences(shown, printed, gap, only_costs=False):
    """The pairs of lines that disagree. On a line about a cost, a bound or a gap, figures may differ by the gap.

    That is the asked one, unless the example itself shows that it stops short of it.
    """
    gap, lines = max(gap, largest_gap(SHOWN_GAP, shown)), shown.splitlines()
    cost = max((abs(value) for line in filter(WITHIN_GAP.search, lines) for value, _ in figures(line)), default=0)

    def agree(one, other):
        if words(one) != words(other):
            return False
        if VARYING.match(one) or (only_costs and not WITHIN_GAP.search(one)):
            return True
        room = {False: gap * cost, True: 100 * gap} if WITHIN_GAP.search(one) else {False: 1e-6, True: 1e-6}
        pairs = zip(figures(one), figures(other), strict=True)
        return all(abs(a - b) <= room[per_cent] for (a, per_cent), (b, _) in pairs)

    return [pair for pair in zip_longest(lines, printed.splitlines(), fillvalue="(no line)") if not agree(*pair)]


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_commands_and_code_run(page, tmp_path):
    gap = distsched.Options().gap
    for block, printed in zip(blocks(page), outputs(page, tmp_path), strict=True):
        gap = largest_gap(ASKED_GAP, block[2]) or gap  # a later block may print what this one solved
        if block[3] is not None:
            wrong = differences(block[3], printed, gap, is_excerpt(block))
            assert wrong == [], f"run: python tests/test_docs.py {name_of(page)}"


@pytest.mark.parametrize(
    ("old", "new", "agrees"),
    [
        ("1.7 s, 122", "30.5 s, 9", True),
        ("83,600.00", "83,680.00", True),
        ("0.02 %", "0.09 %", True),
        ("83,600.00", "83,700.00", False),
        ("0.02 %", "0.2 %", False),
        ("inline", "ray", False),
        ("City: 70", "City: 71", False),
        ("City: 70\n", "", False),
    ],
)
def test_only_what_varies_may_differ(old, new, agrees):
    shown = "Cost 83,600.00\nGap 0.02 %\nTime 1.7 s, 122 iterations, inline engine\nCity: 70\n"
    assert (differences(shown, shown.replace(old, new), 0.001) == []) is agrees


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
    stamps = (datetime(2030, 1, 1) + timedelta(minutes=k * case.period_minutes) for k in range(case.time_periods))
    canal = {"from_reservoir": "lake1", "violation_cost": 1}
    result = oracle_result(case.replace(timestamps=list(stamps), waterways={"canal": canal}))
    assert set(result.tables) == set(TABLES) - {*CONVERTED.values(), *SIMULATED}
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
