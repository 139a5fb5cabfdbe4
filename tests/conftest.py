from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and the referee beside the checkout. Tests that need it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "referee").is_dir():
        pytest.skip("no ../shared folder beside the checkout")
    return folder
