import gc
import subprocess
import sys

import pytest
from support.campaigns import TINY

from cluster.workers import collector

WRITES_A_FILE = """
from pdstsp import Plan
log = open("log.txt", "w")

def method(instance, context):
    log.write("never closed")
    return Plan([1, 2])
"""


def test_a_start_up_collects_rarely_and_ends_with_the_usual_thresholds():
    usual = gc.get_threshold()
    collector.begin_start_up()
    assert gc.isenabled() and gc.get_threshold()[0] > usual[0]
    collector.end_start_up()
    assert gc.get_threshold() == usual and gc.get_freeze_count()
    gc.unfreeze()


def test_a_process_that_is_not_ours_is_left_alone(monkeypatch):
    monkeypatch.setattr(collector.atexit, "register", lambda _: pytest.fail("its exit was changed"))
    frozen = gc.get_freeze_count()
    collector.plan_exit(has_users_code=False)
    collector.end_start_up()
    assert gc.get_freeze_count() <= frozen


@pytest.mark.slow
def test_a_file_that_a_users_method_leaves_open_is_written_at_the_exit(tmp_path):
    (tmp_path / "tiny.json").write_text(TINY)
    (tmp_path / "own.py").write_text(WRITES_A_FILE)
    # The tests' own start-up file skips the last collection in every process, which this undoes.
    program = "import atexit, gc; atexit.unregister(gc.freeze); from cluster.cli import main; main()"
    command = [sys.executable, "-c", program, "solve", "tiny.json", "--method", "own.py:method"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "log.txt").read_text() == "never closed"
