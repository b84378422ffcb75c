"""Workers that join late, and a scheduler that goes away."""

import logging
import threading

import pytest
from distributed import Client, LocalCluster

from jaxalt.engine import cluster as engine
from jaxalt.engine import resources

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
TWELVE = threading.Barrier(12)


def meet():
    return TWELVE.wait(timeout=60)


def fail():
    raise KeyError("of the task")


@pytest.fixture
def empty():
    """A cluster without workers."""
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    pages = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(
            n_workers=0, threads_per_worker=4, processes=False, silence_logs=60, **settings, **pages
        ) as cluster,
        Client(cluster.scheduler_address, set_as_default=False, timeout=2) as client,
        resources.using(client=client),
    ):
        yield cluster


def test_a_job_says_that_it_waits_and_then_uses_every_worker(empty, monkeypatch):
    said = []

    def start_workers(message, *arguments):
        said.append(message % arguments)
        empty.scale(3)

    monkeypatch.setattr(engine, "_PATIENCE", 0.2)
    monkeypatch.setattr(logging.getLogger("jaxalt"), "warning", start_workers)
    # No task ends until twelve run at once.
    results = dict(engine.run_tasks((number, meet) for number in range(12)))
    assert sorted(results.values()) == list(range(12))
    assert len(said) == 1 and "Waiting for workers" in said[0]
    with pytest.raises(KeyError, match="of the task"):
        list(engine.run_tasks(iter([(0, fail)])))


def test_a_scheduler_that_goes_away_is_one_line(empty):
    closing = threading.Timer(0.5, empty.close)
    closing.start()
    with pytest.raises(ConnectionError, match=r"scheduler at tcp://127.0.0.1:\d+ went away"):
        list(engine.run_tasks((number, meet) for number in range(12)))
    closing.join()
