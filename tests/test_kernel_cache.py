"""Compiled kernels are found again by what they are, wherever and whenever their source was installed."""

import importlib.util
import os
import sys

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


def test_the_cache_survives_another_path_and_time_but_not_other_code_or_another_processor(tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "cache_folder", lambda: tmp_path)

    def install_and_call(folder, factor=2, seconds=0):
        """The answer, and whether it came from the cache."""
        file = tmp_path / folder / "toy_kernel.py"
        file.parent.mkdir()
        file.write_text(SOURCE.format(factor=factor))
        os.utime(file, (seconds, seconds))
        spec = importlib.util.spec_from_file_location("toy_kernel", file)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "toy_kernel", module)
        return module.scaled(3), bool(module.scaled.stats.cache_hits)

    assert install_and_call("built") == (6, False)
    assert install_and_call("pushed", seconds=1e9) == (6, True)
    assert install_and_call("edited", factor=5) == (15, False)
    monkeypatch.setattr(kernels, "compiler", lambda: "another processor")
    assert install_and_call("moved") == (6, False)
