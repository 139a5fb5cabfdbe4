"""Every use of Ray's private parts. Nothing depends on them: they make Ray quicker to start, and a quieter guest.

`ray.init` and `ray start` also run a dashboard, an autoscaler, a log monitor and two agents. None is needed, and they
take most of the start-up, so `start_bare_node` builds a node without them, on the releases that it is tested on.
"""

import importlib
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

TESTED_RELEASES = ("2.61",)
SYSTEM_CONFIG: dict[str, Any] = {
    # Prices and replies travel inside the call, which is several times quicker than through the object store.
    "max_direct_call_object_size": 4 << 20,
    # Book-keeping for a dashboard, paid on every call.
    "enable_metrics_collection": False,
    "enable_timeline": False,
    "event_stats": False,
    "task_events_report_interval_ms": 0,
    "enable_pipe_based_agent_to_parent_health_check": True,
    "worker_niceness": 0,  # at Ray's own 15, any other busy program all but stops the solve
    # The raylet often tries its own object store before that is up, and would wait a second to try again.
    "raylet_client_connect_timeout_milliseconds": 20,
    "raylet_client_num_connect_attempts": 1000,
}
AGENT_FLAGS = ("--dashboard_agent_command", "--runtime_env_agent_command")
# A raylet insists on a process for each. Its input closes when the raylet ends.
IDLE_AGENT = (sys.executable, "-I", "-S", "-c", "import sys; sys.stdin.read()")
# Ray reads its switches from the environment on import, which may have been long ago.
QUIET_SWITCHES: tuple[tuple[str, str, Any], ...] = (
    ("ray_constants", "ENABLE_RAY_CLUSTER", False),
    ("ray_constants", "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
    ("ray_constants", "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
    ("worker", "_worker_logs_enabled", False),
    ("utils", "set_sigterm_handler", lambda handler: None),
)


def is_tested() -> bool:
    """Whether the installed Ray is one on which `start_bare_node` is known to work. Does not import it."""
    try:
        return os.name == "posix" and ".".join(metadata.version("ray").split(".")[:2]) in TESTED_RELEASES
    except metadata.PackageNotFoundError:
        return False


def switch_to_quiet(until: ExitStack) -> None:
    """Turn off those of the switches that this release has."""
    for module, name, setting in QUIET_SWITCHES:
        with suppress(ImportError, AttributeError):
            holder = importlib.import_module(f"ray._private.{module}")
            until.callback(setattr, holder, name, getattr(holder, name))
            setattr(holder, name, setting)


def reread_authentication() -> None:
    """Have Ray take its mode and token from the environment as it is now, if this release can be told to."""
    with suppress(ImportError, AttributeError, TypeError):
        native = importlib.import_module("ray._raylet")
        native.Config.initialize("")
        native.AuthenticationTokenLoader.instance().reset_cache()


def start_bare_node(folder: str, home: str, cpus: int, store_bytes: int, join: str | None, ip: str | None) -> Any:
    """A node, whose workers have `home` as theirs. Changes Ray for good, so it needs a process of its own."""
    from ray import _raylet
    from ray._private import services
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    native: Any = _raylet
    start_process = services.start_ray_process

    def start_with_idle_agents(command: list[str], *arguments: Any, **keywords: Any) -> Any:
        idle = {flag: f"{flag}={subprocess.list2cmdline(IDLE_AGENT)}" for flag in AGENT_FLAGS}
        return start_process([idle.get(word.partition("=")[0], word) for word in command], *arguments, **keywords)

    class BareNode(Node):
        def start_api_server(self, **_: Any) -> None:
            pass

        def start_raylet(self, *arguments: Any, **keywords: Any) -> None:
            for name in ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN", "RUNTIME_ENV_AGENT"):
                # The raylet waits to hear each agent's port, and -1 says that there is none.
                native.persist_port(self.get_session_dir_path(), self.node_id, getattr(native, f"{name}_PORT_NAME"), -1)
            super().start_raylet(*arguments, **keywords)

    services.start_ray_process = start_with_idle_agents

    parameters = RayParams(
        gcs_address=join,
        node_ip_address=ip,
        num_cpus=cpus,
        num_gpus=0,
        resources={"TPU": 0},  # on finding one, Ray would ask a metadata service about it
        object_store_memory=store_bytes,
        temp_dir=folder,
        session_name="session",
        env_vars={"HOME": home},
        setup_worker_path=str(Path(__file__).with_name("node_worker.py")),
        include_dashboard=False,
        include_log_monitor=False,  # type: ignore[arg-type]
        no_monitor=True,
        _system_config={} if join else SYSTEM_CONFIG,
    )
    return BareNode(parameters, head=not join, shutdown_at_exit=False, ray_init_cluster=not join)
