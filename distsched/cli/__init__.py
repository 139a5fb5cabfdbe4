"""The `distsched` command. Its modules import nothing heavy until a command runs."""

import gc
import os
import sys
import threading
import time

LOADED = time.monotonic()  # as near to the start of the process as this package can see
OBJECTS_BETWEEN_COLLECTIONS = 20_000  # at Python's own 700, imports and a large case are searched over and over


def main() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the workers' cores
    from distsched.cli.app import run

    try:
        run(LOADED)
    except SystemExit as end:
        if any(thread.name == "distsched-highs" for thread in threading.enumerate()):  # Python would wait for it
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(end.code if isinstance(end.code, int) else 0)
        raise
    finally:
        gc.freeze()  # spares Python a last search for garbage, which is most of the time that it takes to exit
