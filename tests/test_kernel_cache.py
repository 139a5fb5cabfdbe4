"""Compiled kernels are found again by what they are, wherever and whenever their source was installed."""

import importlib.util
import os
import sys

import pytest

from distsched import kernels

SOURCE = """
from distsched.kernels import helper, kernel

@helper
def factor():
    return {factor}

@kernel
def scaled(number):
    return number * factor()
"""


@pytest.fixture
def install_and_call(tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "cache_folder", lambda: tmp_path)

    def call(folder, factor=2, seconds=0):
        """The answer, and whether it came from the cache."""
        file = tmp_path / folder / "toy_kernel.py"
        file.parent.mkdir()
        file.write_text(SOURCE.format(factor=factor))
        os.utime(file, (seconds, seconds))
        spec = importlib.util.spec_from_file_location("toy_kernel", file)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "toy_kernel", module)
        return module.scaled(3), bool(module.scaled.stats.cache_hits)

    return call


def test_the_cache_survives_another_path_and_time_but_not_other_code_or_another_processor(
    install_and_call, monkeypatch
):
    assert install_and_call("built") == (6, False)
    assert install_and_call("pushed", seconds=1e9) == (6, True)
    assert install_and_call("edited", factor=5) == (15, False)
    monkeypatch.setattr(kernels, "compiler", lambda: "another processor")
    assert install_and_call("moved") == (6, False)


def test_a_damaged_cache_is_filled_again(install_and_call, tmp_path):
    install_and_call("built")
    (file,) = tmp_path.glob(f"*{kernels.CACHE_SUFFIX}")
    file.write_bytes(file.read_bytes()[:100])
    assert [install_and_call("again"), install_and_call("and again")] == [(6, False), (6, True)]


def test_kernels_run_when_numbas_private_parts_have_changed(install_and_call, monkeypatch):
    install_and_call("built")
    monkeypatch.delattr("numba.core.compiler.CompileResult._rebuild")
    monkeypatch.delattr("numba.core.compiler.CompileResult._reduce")
    monkeypatch.setitem(kernels.UNDOCUMENTED_OPTIONS, "_withdrawn", True)
    monkeypatch.setattr(kernels, "_options", kernels._options.__wrapped__)
    with pytest.warns(UserWarning, match="compiled code cannot be kept"):
        assert install_and_call("upgraded") == (6, False)
