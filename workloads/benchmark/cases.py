"""From the name of a case to its file."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path

from distsched.errors import InputError
from distsched.formats import read_case, write_case
from workloads.benchmark.generated import FAMILIES

GRIDS = ("89pegase", "1354pegase", "1888rte", "2383wp", "3375wp", "6515rte", "9241pegase", "13659pegase")
DRY = "brazil+deck=DS_ONS_092021_RV2D17+water=4"
NAMED = {
    "rts3_day": "rts+hours=24",
    "rts3_week": "rts",
    "rts3_windy_week": "rts+day=26",
    "rts3_month": "rts+hours=672",
    "rts3_fortnight": "rts+hours=336",
    "rts3_year": "rts+day=0+hours=8784",
    "ferc4_week": "ferc",
    "ferc4_fortnight": "ferc+hours=336",
    "ferc4_ten_weeks": "ferc+hours=1680",
    "ferc4_year": "ferc+hours=8760",
    "ferc40_fortnight": "ferc+copies=10+hours=336",
    "rts73_two_days": "rts+hours=48+buses=1",
    "rts3_products": "rts+hours=48+products=1",
    "rts3_products_15min": "rts+hours=24+products=1+minutes=15",
    "rts73_everything": "rts+hours=48+products=1+buses=1+minutes=30",
    "rts3_wind_20": "operated+hours=24+scenarios=20",
    "rts73_wind_10": "operated+hours=24+scenarios=10+buses=1",
    "brazil_wet_day": "brazil",
    "brazil_dry_day": DRY,
    "brazil_dry_week": f"{DRY}+days=7",
    "brazil_dry_month": f"{DRY}+days=28",
    "brazil_quarter": "seasons+days=91",
    "brazil_year": "seasons",
    "rts73_year": "rts+day=0+hours=8784+products=1+buses=1",
    "case2383wp_month": "matpower+grid=case2383wp+days=28",
    "case2383wp_quarter": "matpower+grid=case2383wp+days=91",
    "case2383wp_year": "matpower+grid=case2383wp+days=365",
    "case6515rte_month": "matpower+grid=case6515rte+days=28",
    **{f"case{grid}": f"matpower+grid=case{grid}" for grid in GRIDS},
}
SETS = {  # the folder of the data that holds each
    **dict.fromkeys(("ca", "ferc", "rts_gmlc"), "pglib-uc"),
    **dict.fromkeys(("or-lib", "tejada19", "matpower"), "unitcommitment-jl"),
}
ENDINGS = (".json", ".json.gz")


@dataclass(frozen=True)
class Cases:
    data: Path | None  # holds pglib-uc/, rts-gmlc/, unitcommitment-jl/ and bruc/
    scratch: Path
    files: Path | None = None  # holds cases by name, which then need not be generated

    def expand(self, name: str) -> list[str]:
        """`ca/*` is every case of that set, and `or-lib/10_*` some of one. Any other name is itself."""
        if "*" not in name:
            return [name]
        family, _, pattern = name.partition("/")
        folder = self._data(name) / SETS[family] / family
        stems = (file.name.removesuffix(ending) for ending in ENDINGS for file in folder.glob(pattern + ending))
        if not (found := sorted({f"{family}/{stem}" for stem in stems})):
            raise InputError(f"{folder}: holds no case like {pattern}")
        return found

    def locate(self, name: str) -> str:
        """What to give `distsched solve` for a case file, a generated case, one of a set or a built-in example."""
        if name.startswith("example:"):
            return name
        if self.files and (file := _file(self.files / name)):
            return file
        recipe, family = NAMED.get(name, name), name.partition("/")[0]
        if recipe.split("+")[0] in FAMILIES:
            return str(self._generate(recipe))
        if Path(name).exists():
            return str(Path(name).resolve())
        folder = self._data(name) / SETS[family] if family in SETS else self.files
        if folder is None:
            raise InputError(f"{name} is not generated here: give --cases, a folder with {name}.json.gz")
        if not (file := _file(folder / name)):
            raise InputError(f"no case is named {name!r}, and there is no file {folder / name}.json or .json.gz")
        return file

    def native(self, name: str) -> str:
        """As `locate`, with a file of UnitCommitment.jl's converted to distsched's own format."""
        if SETS.get(name.partition("/")[0]) != "unitcommitment-jl":
            return self.locate(name)
        (file := self.scratch / "converted.json").unlink(missing_ok=True)
        write_case(read_case(self.locate(name)), file)
        return str(file)

    def _data(self, name: str) -> Path:
        if self.data is None:
            raise InputError(f"{name} needs the public data: give --data, the folder that holds it")
        return self.data

    def _generate(self, recipe: str) -> Path:
        file = self.scratch / f"{recipe.encode().hex()}.json.gz"
        if not file.exists():
            family, *settings = recipe.split("+")
            data = self._data(recipe)
            try:
                pairs = (setting.split("=") for setting in settings)
                case = FAMILIES[family](data, **{key: int(text) if text.isdigit() else text for key, text in pairs})
            except (OSError, LookupError, TypeError, ValueError) as error:
                raise InputError(f"cannot generate {recipe}: {error}") from None
            file.write_bytes(gzip.compress(json.dumps(case).encode(), compresslevel=4, mtime=0))
        return file


def _file(stem: Path) -> str | None:
    return next((str(file.resolve()) for ending in ENDINGS if (file := Path(f"{stem}{ending}")).is_file()), None)
