"""Results and a batch to draw, whose names are all markup of one kind or another."""

from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distsched.case import case_to_dict, parse_case
from distsched.case.components import GROUPS
from solved import oracle_result, result_of


def marked_up(name):
    return f"<b>{name}</b>&lt;%{{y}}"


@pytest.fixture(scope="session")
def odd_case(small_case):
    """With timestamps, curtailment, and demand that cannot all be met."""
    case = small_case.with_unit("wind", power_output_maximum=[300, 10, 5, 0]).with_unit(
        "east", demand=[20, 30, 120, 400]
    )
    fields = case_to_dict(case)
    for group in GROUPS:
        fields[group] = {
            marked_up(name): {key: marked_up(value) if key.endswith("region") else value for key, value in each.items()}
            for name, each in fields.get(group, {}).items()
        }
    fields["timestamps"] = [datetime(2030, 1, 7, 8) + timedelta(hours=hour) for hour in range(4)]
    fields |= {"unserved_energy_cost": 1000, "reserve_shortfall_cost": 100}
    return parse_case(fields, notes=["</script><!-- <i>a note</i>"])


@pytest.fixture(scope="session")
def odd_result(odd_case):
    result = oracle_result(odd_case)
    result.summary["case_name"] = "</title><i>a case</i>"
    return result


@pytest.fixture
def write_batch(tmp_path):
    """Writes {name: result} as a batch whose first scenario is the base. None stands for a failed scenario."""

    def write(results):
        folder, rows = tmp_path / "batch", []
        folder.mkdir()
        for name, result in results.items():
            summary = {"status": "failed"} if result is None else result.summary
            figures = {key: summary.get(key) for key in ("status", "cost", "lower_bound", "gap", "seconds")}
            rows.append({"scenario": name, **figures, "base": not rows, "message": "" if result else "<u>it broke"})
            if result is not None:
                result.write(folder / name)
        pq.write_table(pa.Table.from_pylist(rows), folder / "scenarios.parquet")
        return folder

    return write


@pytest.fixture(scope="session")
def no_schedule(small_case):
    return result_of(small_case, None, proven_infeasible=True, messages=["Region east is 40 MW short in hour 4."])
