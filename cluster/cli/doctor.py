"""`pdstsp-cluster doctor`."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from cluster.checkup import Checkup

_NODES_AT_ONCE = 4  # licence servers have few seats
_NODE_SECONDS = 120


def doctor(
    address: Annotated[
        str | None, typer.Option(help="Also check every node of this Ray cluster: auto, or the head's HOST:PORT.")
    ] = None,
) -> None:
    """Check the Gurobi licence and its limits, SCIP, LKH, the data and the versions."""
    from cluster.checkup import check_this_machine

    here = check_this_machine()
    sound = [_show(f"this machine ({here.host})", here)]
    if address is not None:
        sound += [_show(f"\nnode {place}", checkup) for place, checkup in _check_nodes(address, here)]
    raise typer.Exit(0 if all(sound) else 1)


def _show(heading: str, checkup: "Checkup") -> bool:
    from cluster.report.table import printable

    print(heading)
    for topic, verdict, text in checkup.checks:
        print(f"  {verdict:<5} {topic:<9} {printable(text)}", flush=True)
    return all(check.verdict != "FAIL" for check in checkup.checks)


def _check_nodes(address: str, here: "Checkup") -> Iterator[tuple[str, "Checkup"]]:
    from cluster.ray_session import ray_session

    with ray_session(address, None), ThreadPoolExecutor(_NODES_AT_ONCE) as threads:
        import ray

        nodes = sorted((node for node in ray.nodes() if node["Alive"]), key=lambda node: node["NodeManagerAddress"])
        for node, checkup in zip(nodes, threads.map(lambda node: _check_node(node, here), nodes), strict=True):
            yield f"{node['NodeManagerAddress']} ({node['NodeManagerHostname']})", checkup


def _check_node(node: dict[str, Any], here: "Checkup") -> "Checkup":
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    from cluster.checkup import Check, Checkup, compare

    def there() -> Checkup:
        from cluster.checkup import check_this_machine

        return check_this_machine(needs_data=False)

    pinned = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
    task: Any = ray.remote(num_cpus=0, max_retries=0, max_calls=1)(there)
    try:
        return compare(here, ray.get(task.options(scheduling_strategy=pinned).remote(), timeout=_NODE_SECONDS))
    except ray.exceptions.RayError as error:
        last_line = str(getattr(error, "cause", None) or error).strip().rpartition("\n")[2]
        return Checkup("", {}, [Check("node", "FAIL", f"the checks could not run there: {last_line}")])
