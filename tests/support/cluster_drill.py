"""One campaign on a real cluster whose nodes are killed, cut off and added. Usage: cluster_drill.py KEEP_FOLDER

It leaves the campaign and what the commands printed in KEEP_FOLDER, for tests/cluster/workers/test_many_nodes.py.
"""

import os
import shutil
import sys
from pathlib import Path

from ray_hosts import ADDRESS, Cluster, Host, enter_sealed_network, wait_for

from cluster.store import open_campaign

DASHBOARD = "--address=http://127.0.0.1:8265"
INSTANCE = (
    '{"name": "tiny", "drones": 1, "truck_times": [[0, 4, 5], [4, 0, 3], [5, 3, 0]], "drone_times": [null, 3, 9]}'
)
METHOD = """
import os, socket, time
from pdstsp import Plan

def method(instance, context):
    assert os.listdir({files!r}) == [], "a worker can see the head's files"
    context.offer(Plan([1, 2]))
    while socket.gethostname() in {doomed!r} and not context.should_stop():
        time.sleep(0.05)
    context.offer(Plan([1], [[2]]))
"""


def refusal(host: Host, *prefix: str) -> str:
    return host.check(
        "sh", "-c", '"$@" 2>&1; echo "exit $?"', "-", *prefix, "pdstsp-cluster", "doctor", f"--address={ADDRESS}"
    )


def main(keep: Path) -> None:
    cluster = Cluster(enter_sealed_network())
    # The sealed network has dropped Ray's settings. Without this one, other tests would starve the workers.
    os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112  Ray spells it so.
    out = cluster.files / "out"
    head = cluster.start_head(dashboard=True)
    killed, cut_off = cluster.add_node(), cluster.add_node()
    (cluster.files / "tiny.json").write_text(INSTANCE)
    (cluster.files / "own.py").write_text(METHOD.format(files=str(cluster.files), doomed=[killed.name, cut_off.name]))

    def at_work() -> set[str]:
        if not (out / "manifest.json").exists():
            return set()
        return {
            worker.partition("/")[0] for worker in open_campaign(str(out)).events()["worker"].drop_null().to_pylist()
        }

    def job_status() -> str:
        return head.check("ray", "job", "status", DASHBOARD, "night")

    run = ["pdstsp-cluster", "run", cluster.files / "tiny.json", f"--method={cluster.files}/own.py:method"]
    run += ["--seeds=6", "--time-limit=600", "--address=auto", f"--out={out}"]
    try:
        head.check("ray", "job", "submit", DASHBOARD, "--no-wait", "--submission-id=night", "--", *run)
        wait_for("both nodes to work", lambda: at_work() == {killed.name, cut_off.name})
        (keep / "status").write_text(head.check("pdstsp-cluster", "status", out))
        (keep / "doctor").write_text(head.check("pdstsp-cluster", "doctor", "--address=auto"))
        (keep / "wrong token").write_text(refusal(head, "env", "RAY_AUTH_TOKEN=wrong"))
        (keep / "outsider").write_text(refusal(cluster.add_host()))
        killed.kill()
        cut_off.cut_off()
        added = cluster.add_node()
        wait_for("the campaign to end", lambda: not open_campaign(str(out)).live)
        wait_for("the job to succeed", lambda: "succeeded" in job_status(), 30)
    except Exception:
        print(head.log())
        print(head.check("ray", "job", "logs", DASHBOARD, "night"))
        raise
    (keep / "names").write_text(f"{killed.name} {cut_off.name} {added.name}")
    shutil.copytree(out, keep / "out")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
