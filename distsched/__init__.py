"""Hydrothermal scheduling with pumped storage: a verified schedule and a proven bound.

The names in `__all__` are the public interface. Each is imported on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from distsched.common.version import __version__ as __version__

if TYPE_CHECKING:
    from distsched.api import check, evaluate, solve
    from distsched.api.result import Result
    from distsched.batch import BatchResult, edit, run_batch, select
    from distsched.case import (
        Bus,
        Case,
        Constraint,
        EnergyBudget,
        EnergyLimit,
        Fuel,
        FutureCut,
        Hydro,
        Interface,
        Line,
        Market,
        Region,
        Renewable,
        ReserveProduct,
        Reservoir,
        Storage,
        Thermal,
        TieLine,
        Waterway,
    )
    from distsched.common.outcome import Progress
    from distsched.errors import DistschedError, EngineError, InputError
    from distsched.formats import read_case, write_case
    from distsched.options import Options
    from distsched.result.check import Verdict
    from distsched.simulation import simulate

__all__ = [
    "BatchResult",
    "Bus",
    "Case",
    "Constraint",
    "DistschedError",
    "EnergyBudget",
    "EnergyLimit",
    "EngineError",
    "Fuel",
    "FutureCut",
    "Hydro",
    "InputError",
    "Interface",
    "Line",
    "Market",
    "Options",
    "Progress",
    "Region",
    "Renewable",
    "ReserveProduct",
    "Reservoir",
    "Result",
    "Storage",
    "Thermal",
    "TieLine",
    "Verdict",
    "Waterway",
    "check",
    "edit",
    "evaluate",
    "read_case",
    "run_batch",
    "select",
    "simulate",
    "solve",
    "write_case",
]

_HOMES = {  # of the names that are not in `case`
    "api": ("check", "evaluate", "solve"),
    "api.result": ("Result",),
    "batch": ("BatchResult", "edit", "run_batch", "select"),
    "errors": ("DistschedError", "EngineError", "InputError"),
    "formats": ("read_case", "write_case"),
    "options": ("Options",),
    "common.outcome": ("Progress",),
    "result.check": ("Verdict",),
    "simulation": ("simulate",),
}

if not TYPE_CHECKING:  # a type checker should still see a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'distsched' has no attribute {name!r}")
        home = next((home for home, names in _HOMES.items() if name in names), "case")
        return getattr(importlib.import_module(f"distsched.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
