"""A script that tries a cluster's door before the driver does.

`ray.init` meets a dead address with minutes of retries and log lines, and cannot be cut short. A process can be.
"""

import json
import os
import socket
import sys
import threading
from typing import NoReturn

TOKEN_ADVICE = (
    "Put the head node's token (`ray get-auth-token` prints it) in RAY_AUTH_TOKEN, in the file named by "
    "RAY_AUTH_TOKEN_PATH or in ~/.ray/auth_token; for a cluster without tokens, set RAY_AUTH_MODE=disabled"
)


def finish(**answer: str) -> NoReturn:
    print(json.dumps(answer), flush=True)
    os._exit(0)


def probe(address: str, seconds: float) -> NoReturn:
    from ray._private import services
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._raylet import GcsClient  # type: ignore[attr-defined]
    from ray.exceptions import AuthenticationError

    silence = "no Ray head answers there. Give the address that `ray start --head` printed, not the dashboard's"
    threading.Timer(seconds, finish, kwargs={"error": silence}).start()
    try:
        address = services.canonicalize_bootstrap_address(address) or address
    except ConnectionError:
        finish(error="no Ray is running on this machine")
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), seconds / 2).close()
    except OSError as error:
        finish(error=f"it is unreachable ({error.strerror or error}). Check the address, and that the head is running")
    try:
        ensure_token_if_auth_enabled(create_token_if_missing=False)
        nodes = GcsClient(address=address).get_all_node_info(timeout=seconds)
    except AuthenticationError:
        finish(error=f"the token is wrong or missing. {TOKEN_ADVICE}")
    if not {node.hex() for node in nodes} & set(services.find_node_ids()):
        finish(
            error="this machine is not one of its nodes. Run distsched on one that is, "
            f"or add this one with `ray start --address={address} --num-cpus=0`"
        )
    finish(address=address)


if __name__ == "__main__":
    try:
        probe(**json.loads(sys.argv[1]))
    except Exception as failure:
        finish(error=str(failure).rstrip(". "))
