import subprocess
import sys
import threading

import numpy as np
import pytest

from distsched.common.control import Deadline
from distsched.engine import RAY_REPAYS_UNIT_HOURS, choose_engine, open_engine, usable_cores
from distsched.errors import InputError
from distsched.options import Options
from engine_toys import Scaler, square


@pytest.fixture(autouse=True)
def no_address(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.mark.parametrize(
    ("options", "unit_hours", "name", "reason"),
    [
        ({}, RAY_REPAYS_UNIT_HOURS - 1, "inline", "too small"),
        ({}, RAY_REPAYS_UNIT_HOURS, "ray", "large enough"),
        ({"engine": "inline"}, 10**9, "inline", "asked"),
        ({"engine": "ray"}, 1, "ray", "asked"),
        ({"actor_per_unit": True}, 1, "ray", "each unit"),
        ({"address": "127.0.0.1:1"}, 1, "ray", "127.0.0.1:1"),
    ],
)
def test_the_choice_of_engine_comes_with_its_reason(options, unit_hours, name, reason):
    chosen, why = choose_engine(Options(**options), unit_hours)
    assert chosen == name and reason in why


def test_ray_address_counts_unless_inline_is_asked_for(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:1")
    assert choose_engine(Options(), 1) == ("ray", "the cluster at 127.0.0.1:1, from RAY_ADDRESS")
    assert choose_engine(Options(engine="inline"), 1)[0] == "inline"


@pytest.mark.parametrize("url", ["http://127.0.0.1:1", "https://127.0.0.1:1/jobs", "ray://127.0.0.1:1"])
def test_a_url_in_ray_address_is_for_other_programs(monkeypatch, url):
    monkeypatch.setenv("RAY_ADDRESS", url)
    assert choose_engine(Options(), 1)[0] == "inline"
    assert choose_engine(Options(engine="ray"), 1) == ("ray", "as asked")


@pytest.mark.parametrize("option", [{"address": "127.0.0.1:1"}, {"actor_per_unit": True}])
def test_options_that_need_ray_are_refused_inline(option):
    with pytest.raises(InputError, match="inline"):
        Options(engine="inline", **option)


def test_a_small_case_never_imports_ray():
    script = """
import sys
from distsched.common.control import Deadline
from distsched.engine import open_engine
from distsched.options import Options
with open_engine(Options(), 1, Deadline()) as engine:
    print(engine.name, engine.workers, "ray" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == f"inline {usable_cores()} False\n"


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_replies_and_answers_keep_their_order(workers):
    with open_engine(Options(workers=workers), 1, Deadline()) as engine:
        engine.hold([Scaler(factor) for factor in (1, 2, 3)])
        replies = engine.sweep([{"price": np.array([price])} for price in (1.0, 10.0, 100.0)])
        assert [reply["output"][0] for reply in replies] == [1, 20, 300]
        assert engine.map(square, range(7)) == [0, 1, 4, 9, 16, 25, 36]
        assert engine.map(square, []) == []


def test_a_stream_draws_lazily_and_answers_as_jobs_finish():
    release, drawn = threading.Event(), []
    jobs = (drawn.append(index) or index for index in range(9))
    with open_engine(Options(workers=2), 1, Deadline()) as engine:
        stream = engine.stream(lambda index: index or release.wait(), jobs)
        first = next(stream)
        release.set()
        assert (first, drawn) == ((1, 1), [0, 1, 2, 3])
        assert len(list(stream)) == 8


def test_a_short_time_limit_keeps_a_large_case_off_ray_but_not_a_batch():
    short, large = Options(time_limit=10), 10**7
    assert choose_engine(short, large)[0] == "inline"
    assert choose_engine(short, large, batch=True)[0] == choose_engine(Options(time_limit=100), large)[0] == "ray"
