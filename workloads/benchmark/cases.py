"""From the name of a case to its file."""

import gzip
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from distsched.errors import InputError
from workloads.benchmark import generated

FAMILIES: dict[str, Callable[..., generated.Plain]] = {"rts": generated.rts, "ferc": generated.ferc}
NAMED = {
    "rts3_day": "rts+hours=24",
    "rts3_week": "rts",
    "rts3_windy_week": "rts+day=26",
    "rts3_month": "rts+hours=672",
    "ferc4_week": "ferc",
    "ferc4_fortnight": "ferc+hours=336",
    "ferc40_fortnight": "ferc+copies=10+hours=336",
}


@dataclass(frozen=True)
class Cases:
    data: Path | None  # holds pglib-uc/ and rts-gmlc/
    scratch: Path

    def expand(self, name: str) -> list[str]:
        """`ca/*` is every case of that pglib-uc set. Any other name is itself."""
        if not name.endswith("/*"):
            return [name]
        family = name.removesuffix("/*")
        folder = self._data(name) / "pglib-uc" / family
        found = sorted(f"{family}/{file.stem}" for file in folder.glob("*.json"))
        if not found:
            raise InputError(f"{folder}: holds no cases")
        return found

    def locate(self, name: str) -> str:
        """What to give `distsched solve` for a generated case, a pglib-uc case, a built-in example or a file."""
        recipe = NAMED.get(name, name)
        if recipe.split("+")[0] in FAMILIES:
            return str(self._generate(recipe))
        if name.startswith("example:"):
            return name
        file = Path(name) if Path(name).exists() else self._data(name) / "pglib-uc" / f"{name}.json"
        if not file.exists():
            raise InputError(f"no case is named {name!r}, and there is no file {file}")
        return str(file.resolve())

    def _data(self, name: str) -> Path:
        if self.data is None:
            raise InputError(f"{name} needs the public data: give --data, a folder with pglib-uc/ and rts-gmlc/")
        return self.data

    def _generate(self, recipe: str) -> Path:
        file = self.scratch / f"{recipe.encode().hex()}.json.gz"
        if not file.exists():
            family, *settings = recipe.split("+")
            data = self._data(recipe)
            try:
                pairs = (setting.split("=") for setting in settings)
                case = FAMILIES[family](data, **{key: text if key == "fleet" else int(text) for key, text in pairs})
            except (OSError, TypeError, ValueError) as error:
                raise InputError(f"cannot generate {recipe}: {error}") from None
            file.write_bytes(gzip.compress(json.dumps(case).encode(), compresslevel=4, mtime=0))
        return file
