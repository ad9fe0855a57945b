"""What `run` does in which order."""

import pytest
from support.campaigns import ThreadPool, commands, write_method

from cluster.workers.messages import Setup
from pdstsp.benchmarks import published as archives_reader


@pytest.fixture
def steps(monkeypatch):
    """Each worker's setup, and the name of each published instance that is read."""
    steps = []
    send = ThreadPool.send
    read = archives_reader.published_draft

    def note_setups(pool, worker, sent):
        steps.extend(command for command in sent if isinstance(command, Setup))
        send(pool, worker, sent)

    monkeypatch.setattr(ThreadPool, "send", note_setups)
    monkeypatch.setattr(archives_reader, "published_draft", lambda suite, name: steps.append(name) or read(suite, name))
    return steps


def test_workers_load_while_a_new_campaigns_instances_are_read(published, steps, tmp_path, monkeypatch, capsys):
    command = commands(tmp_path, monkeypatch, capsys)
    method = write_method(tmp_path, "return Plan(range(1, instance.customers + 1))")
    line = f"run berlin52-80-2-1-1 att48-80-2-1-1 --method {method} --out out"
    assert command(line)[0] == 0
    setup, *names = steps
    assert setup.customers == 48 and not setup.fleets
    assert sorted(names) == ["att48-80-2-1-1", "berlin52-80-2-1-1"]

    steps.clear()
    assert "2 finished" in command(line)[1]
    assert not any(isinstance(step, Setup) for step in steps)


def test_a_resumed_campaign_has_a_likely_time_left_before_any_further_run_has_ended(tmp_path, monkeypatch, capsys):
    command = commands(tmp_path, monkeypatch, capsys)
    line = f"run tiny.json --method {write_method(tmp_path, 'return NINE')} --time-limit 1h --out out"
    command(line)
    monkeypatch.setattr("cluster.cli.display._FIRST_PAUSE", 0.0)
    monkeypatch.setattr("cluster.cli.display._LONGEST_PAUSE", 0.0)
    monkeypatch.setattr("cluster.coordination.coordinator.CHORE_SECONDS", 0.0)
    busy = [shown for shown in command(line, "--seeds=3")[1].splitlines() if "workers busy" in shown]
    assert busy[0].startswith("1/3 runs") and "probably 1s left, at most 2h00m" in busy[0]
