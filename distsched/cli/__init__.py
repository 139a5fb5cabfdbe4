"""The `distsched` command. Its modules import nothing heavy until a command runs."""

import time

LOADED = time.monotonic()  # as near to the start of the process as this package can see


def main() -> None:
    from distsched.cli.app import run

    run(LOADED)
