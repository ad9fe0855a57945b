"""Starting a local Ray with only the processes that a campaign needs: the head's server, the raylet and the workers.

Ray would start five more in Python, which together cost more than all the rest of a start: the autoscaler's monitor,
the forwarder of logs, the dashboard's server (even without a dashboard), and the raylet's two agents. One agent serves
the dashboard. The other builds runtime environments, which our workers do without, since they inherit the raylet's.

`ray.init` has no arguments for any of this, so parts of Ray are wrapped. Look at them again when its version changes.
"""

import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

SETTINGS = {
    "RAY_enable_pipe_based_agent_to_parent_health_check": "1",  # an agent's input closes when the raylet ends
    "RAY_enable_metrics_collection": "0",  # no agent takes the metrics
    "RAY_task_events_report_interval_ms": "0",  # and no dashboard shows the tasks
    "RAY_enable_worker_prestart": "0",  # a campaign may need fewer workers than there are processors
    "RAY_prestart_worker_first_driver": "0",
}
_AGENT_FLAGS = ("--dashboard_agent_command", "--runtime_env_agent_command")
_IDLE_AGENT = "/bin/sh -c cat"
"""The raylet demands its agents, and ends if one of them does. This command ignores further arguments, and waits."""
_NOT_IN_USE = -1
"""The port that Ray records for an agent which does not listen."""


@contextmanager
def only_needed_services(for_workers: dict[str, str]) -> Iterator[None]:
    """Surrounds a whole local session, whose workers get these environment variables. It imports Ray."""
    from ray._private import services, utils
    from ray._private.node import Node

    start_head = Node.start_head_processes
    start_process = services.start_ray_process

    def start_bare_head(node: Any) -> None:
        node._ray_params.no_monitor = True
        node._ray_params.include_log_monitor = False
        node.start_api_server = lambda **_: None
        # Nothing of the session is kept, so its processes need no time to end in good order.
        node.kill_all_processes = lambda **_: Node.kill_all_processes(node, check_alive=False)
        start_head(node)
        # The raylet would wait for its agents to report their ports.
        node._ray_params.runtime_env_agent_port = placeholder.getsockname()[1]
        _waive_dashboard_ports(node)

    def start_without_agents(command: list[str], process_type: str, **options: Any) -> Any:
        if process_type == "raylet":
            command = list(map(_with_idle_agent, command))
            options["env_updates"] = (options.get("env_updates") or {}) | for_workers
        return start_process(command, process_type, **options)

    with ExitStack() as stack:
        placeholder = stack.enter_context(socket.socket())  # it keeps any other program from the agent's port
        placeholder.bind(("127.0.0.1", 0))
        stack.enter_context(replaced(Node, "start_head_processes", start_bare_head))
        stack.enter_context(replaced(services, "start_ray_process", start_without_agents))
        # Ray would import a web server, only to learn whether the dashboard's agent could run one.
        stack.enter_context(replaced(utils, "get_dashboard_dependency_error", ImportError))
        yield


@contextmanager
def replaced(owner: Any, name: str, substitute: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, substitute)
    try:
        yield
    finally:
        setattr(owner, name, original)


def _with_idle_agent(argument: str) -> str:
    flag = argument.partition("=")[0]
    return f"{flag}={_IDLE_AGENT}" if flag in _AGENT_FLAGS else argument


def _waive_dashboard_ports(node: Any) -> None:
    """This is how the dashboard's agent itself says that it offers no metrics and takes no jobs."""
    native = import_module("ray._raylet")  # Its type stubs lack these names.
    names = native.METRICS_AGENT_PORT_NAME, native.METRICS_EXPORT_PORT_NAME, native.DASHBOARD_AGENT_LISTEN_PORT_NAME
    for name in names:
        native.persist_port(node.get_session_dir_path(), node.node_id, name, _NOT_IN_USE)
