"""Whatever happens to a file, reading it gives a sound case or an InputError that names it."""

import copy
import io
import json
import random
import zipfile

import pytest

from distsched import InputError, read_case, write_case
from distsched.case import case_to_dict, parse_case
from random_cases import random_case

SCRAPS = (
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"-",
    b".",
    b":",
    b"\xff",
    b"1e999",
    b"nan",
    b"inf",
    b"[",
    b"}",
    b"99999",
    b"#",
)
VALUES = (
    None,
    True,
    -1,
    0,
    0.5,
    1e-320,
    1e15,
    1e308,
    10**400,
    float("nan"),
    "",
    "x",
    "\ud800",
    [],
    [[]],
    [None],
    {},
    {"": {}},
)


def dated_case(seed):
    case = random_case(seed, hours=4)
    return case.replace(timestamps=[f"2030-01-07T0{k}:00" for k in range(4)] if seed % 2 else None)


def damaged(content, dice):
    start = dice.randrange(len(content))
    end = start + dice.choice((0, 1, 1, 5, 40, len(content)))
    filling = dice.choice((b"", dice.choice(SCRAPS), dice.choice(SCRAPS), dice.randbytes(1), content[start:end] * 2))
    return content[:start] + filling + content[end:]


def damaged_inside(content, dice):
    """A sound archive with a damaged part, which gets past the checksums."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(out, "w") as after:
        victim = dice.choice(before.namelist())
        for name in before.namelist():
            after.writestr(name, damaged(before.read(name), dice) if name == victim else before.read(name))
    return out.getvalue()


def is_refused(source, name):
    try:
        case = read_case(source)
    except InputError as error:
        assert name in str(error)
        return True
    assert parse_case(json.loads(json.dumps(case_to_dict(case), allow_nan=False))) == case
    return False


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("form", "damage", "tries"),
    [
        ("case.json", damaged, 100),
        ("case.json.gz", damaged, 20),
        ("csv", damaged, 50),
        ("parquet", damaged, 25),
        ("case.xlsx", damaged, 10),
        ("case.xlsx", damaged_inside, 15),
    ],
)
def test_damaged_bytes(tmp_path, form, damage, tries, seed):
    dice, source = random.Random(seed), tmp_path / form
    write_case(dated_case(seed), source, parquet=form == "parquet")
    refused = 0
    for _ in range(tries):
        path = dice.choice(sorted(source.iterdir())) if source.is_dir() else source
        sound = path.read_bytes()
        path.write_bytes(damage(sound, dice))
        refused += is_refused(source, form)
        path.write_bytes(sound)
    assert refused > tries / 4


@pytest.mark.parametrize("seed", range(4))
def test_wrong_values_anywhere(seed):
    dice, sound = random.Random(seed), case_to_dict(dated_case(seed))
    refused = 0
    for _ in range(150):
        given = holder = copy.deepcopy(sound)
        key = dice.choice(list(holder))
        while isinstance(holder[key], dict | list) and holder[key] and dice.random() < 0.85:
            holder = holder[key]
            key = dice.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        holder[key] = dice.choice(VALUES)
        refused += is_refused(given, "case")
    assert refused > 75
