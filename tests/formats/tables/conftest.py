import pytest

from distsched import read_case


@pytest.fixture
def read(tmp_path):
    """Reads a folder of CSV tables, each given by its name. Unless it is given, demand is three hours of one region."""

    def read(options=None, **tables):
        if not (tmp_path / "demand.csv").exists():
            tables.setdefault("demand", "hour,demand\n1,210\n2,200\n3,220\n")
        for name, content in tables.items():
            (tmp_path / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_case(tmp_path, **(options or {}))

    return read
