"""A script that tries a cluster's door before the driver does.

`ray.init` meets a dead address with minutes of retries and log lines, and cannot be cut short. A process can be.
"""

import json
import os
import socket
import sys
import threading
from typing import NoReturn

SILENCE = (
    "no Ray head answers there. Give the address that `ray start --head` printed, not the dashboard's, "
    "and check the token: older releases of Ray do not say when it is wrong"
)
TOKEN_ADVICE = (
    "Put the head node's token (`ray get-auth-token` prints it) in RAY_AUTH_TOKEN, in the file named by "
    "RAY_AUTH_TOKEN_PATH or in ~/.ray/auth_token; for a cluster without tokens, set RAY_AUTH_MODE=disabled"
)


def finish(**answer: str) -> NoReturn:
    print(json.dumps(answer), flush=True)
    os._exit(0)


def probe(address: str, seconds: float) -> NoReturn:
    # Have Ray give up, and say why, before the timer below does.
    os.environ["RAY_gcs_server_request_timeout_seconds"] = str(max(int(seconds / 3), 1))  # noqa: SIM112
    os.environ["RAY_NUM_REDIS_GET_RETRIES"] = "1"
    import ray

    if address != "auto":
        host, _, port = address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), seconds / 2).close()
        except OSError as error:
            reason = error.strerror or error
            finish(error=f"it is unreachable ({reason}). Check the address, and that the head is running")
    threading.Timer(seconds, finish, kwargs={"error": SILENCE}).start()
    try:
        ray.init(address, log_to_driver=False)
    except Exception as error:
        account = f"{error!r} {error.__cause__!r}".lower()  # releases differ in the types that they raise
        if "authentica" in account:
            finish(error=f"the token is wrong or missing. {TOKEN_ADVICE}")
        if "no node info" in account:
            finish(
                error="this machine is not one of its nodes. Run distsched on one that is, "
                f"or add this one with `ray start --address={address} --num-cpus=0`"
            )
        if isinstance(error, ConnectionError):
            finish(error="no Ray is running on this machine" if address == "auto" else SILENCE)
        raise
    found = ray.get_runtime_context().gcs_address
    ray.shutdown()
    finish(address=found)


if __name__ == "__main__":
    try:
        probe(**json.loads(sys.argv[1]))
    except Exception as failure:
        finish(error=" ".join(str(failure).split()).rstrip(". "))
