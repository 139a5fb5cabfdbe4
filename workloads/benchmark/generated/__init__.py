"""Cases built from public data. Each family is a function of the data's folder and of its own settings."""

from collections.abc import Callable

from workloads.benchmark.generated.brazil import brazil, seasons
from workloads.benchmark.generated.ferc import ferc
from workloads.benchmark.generated.invented import Plain
from workloads.benchmark.generated.matpower import matpower
from workloads.benchmark.generated.rts import rts
from workloads.benchmark.generated.wind import operated

FAMILIES: dict[str, Callable[..., Plain]] = {
    family.__name__: family for family in (rts, operated, ferc, matpower, brazil, seasons)
}
