"""Which calls the pool makes. A stand-in for Ray lets each test answer them by hand."""

import pickle
import runpy
import sys
from concurrent.futures import Future
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from cluster.workers.messages import Notice, Tell
from pdstsp.context import News

FIRST = [Tell(0, News(lower_bound=1.0))]
SECOND = [Tell(0, News(lower_bound=2.0))]


class Actor:
    def __init__(self):
        self.calls = []
        self.open_calls = []

    def __getattr__(self, method):
        def remote(*arguments):
            self.calls.append((method, *(pickle.loads(a) if isinstance(a, bytes) else a for a in arguments)))
            future = Future()
            if "collect" in method:
                self.open_calls.append(future)
            return SimpleNamespace(future=lambda: future)

        return SimpleNamespace(remote=remote)

    def answer(self, text):
        self.open_calls.pop().set_result(pickle.dumps([Notice(text)]))


@pytest.fixture
def answered(monkeypatch):
    """A pool whose one worker has just been heard, with that worker's name and actor."""
    actor = Actor()
    ray = MagicMock()
    ray.remote().options().remote.return_value = actor
    monkeypatch.setitem(sys.modules, "ray", ray)
    monkeypatch.setitem(sys.modules, "ray.util.scheduling_strategies", ray)
    pool = runpy.run_module("cluster.workers.ray.pool")["RayPool"]()
    worker = pool.start()
    actor.open_calls.pop().set_result(("node", pickle.dumps([Notice("hello")])))
    assert pool.receive(0) == [(worker, Notice("hello"))]
    actor.calls.clear()
    yield pool, worker, actor
    pool.close()


def test_a_reply_travels_with_the_call_that_collects(answered):
    pool, worker, actor = answered
    pool.send(worker, FIRST)
    pool.send(worker, SECOND)
    assert pool.receive(0) == []
    assert actor.calls == [("deliver_and_collect", 0, FIRST), ("deliver", 1, SECOND)]
    actor.answer("again")
    assert pool.receive(0) == [(worker, Notice("again"))]


def test_a_worker_that_gets_no_reply_is_called_once(answered):
    pool, worker, actor = answered
    assert pool.receive(0) == pool.receive(0) == []
    assert actor.calls == [("collect",)]
    actor.answer("again")
    assert pool.receive(0) == [(worker, Notice("again"))]


def test_a_released_worker_is_not_called_again(answered):
    pool, worker, actor = answered
    pool.release(worker)
    pool.send(worker, FIRST)
    assert pool.receive(0) == []
    assert actor.calls == [("close",)]
