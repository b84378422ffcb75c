"""On a real cluster of worker processes, results equal the local ones."""

import json
import os
import signal

import jax
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import jaxalt
from jaxalt.engine import cluster, resources
from tests.analyses.bulk.test_parquet import run, write_data_set
from tests.cli.support import command
from tests.support import USE, armature, lots

pytestmark = [
    pytest.mark.xdist_group("cluster"),
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    settings["env"] = {"JAX_NUM_CPU_DEVICES": "2"}  # one more than the client has
    # Without a dashboard the scheduler still serves a few pages, by default on every interface.
    pages = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, **settings, **pages
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def tasks(client, monkeypatch):
    submitted, submit = [], client.submit
    monkeypatch.setattr(cluster, "_FIRST_ROWS_A_TASK", 4096)
    monkeypatch.setattr(cluster, "_SECONDS_A_TASK", 0)
    monkeypatch.setattr(client, "submit", lambda *a, **k: submitted.append(1) or submit(*a, **k))
    return submitted


def test_bulk_refits(client, tasks):
    data = lots(500, 30)
    local, remote = (
        jaxalt.fit_many(data, {"volts": "power"}, by="lot", client=c) for c in (None, client)
    )
    pd.testing.assert_frame_equal(remote.table, local.table, check_exact=True)
    assert len(tasks) == 8


@pytest.mark.everything
def test_an_own_relationship_travels_to_the_workers(client, tasks):
    power = jaxalt.Relationship(lambda v, n: n * jax.numpy.log(v), start={"n": -1})
    remote = jaxalt.fit_many(lots(500, 30), {"volts": power}, by="lot", client=client).table
    assert tasks
    local = jaxalt.fit_many(lots(500, 30), {"volts": "power"}, by="lot").table
    np.testing.assert_allclose(remote["volts[n]"], local["volts"], atol=1e-4)


def test_a_bootstrap_bound(client, tasks):
    options = {"method": "bootstrap", "resamples": 500, "seed": 4}
    remote = armature().quantile(0.01, USE, client=client, **options)
    pd.testing.assert_frame_equal(
        remote, armature().quantile(0.01, USE, **options), check_exact=True
    )
    assert len(tasks) >= 4


@pytest.mark.everything
def test_a_simulation_study(client, tasks):
    plans = [{"Voltage": [190, 220], "units": [units, 15], "stop_time": 6} for units in (20, 25)]
    local, remote = (
        jaxalt.planning.evaluate(armature(), plans, at=USE, tests=500, seed=2, client=c)
        for c in (None, client)
    )
    pd.testing.assert_frame_equal(remote.table, local.table, check_exact=True)
    assert len(tasks) >= 4


def test_parquet_parts(client, tasks, tmp_path):
    write_data_set(tmp_path / "data")
    parts = run(tmp_path, "remote", client=client).parts
    assert parts == run(tmp_path, "local").parts == len(tasks) - 1  # one task surveys the files
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(tmp_path / name) for name in ("remote", "local"))
    )


def test_the_command_takes_a_scheduler(client, tmp_path):
    lots(500, 30).to_csv(tmp_path / "lots.csv", index=False)
    words = f"fit {tmp_path}/lots.csv --stress volts=power --by lot --json"
    before = client.cluster.scheduler.n_tasks
    remote = command(f"{words} --scheduler {client.scheduler.address}")
    assert client.cluster.scheduler.n_tasks > before
    assert json.loads(remote.out) == json.loads(command(words).out)


def test_a_worker_that_dies_mid_run_changes_nothing(client):
    workers, killed = list(client.run(os.getpid).values()), []

    def kill_one(work, done, total):
        if done > total // 4 and not killed:
            os.kill(workers[0], signal.SIGKILL)
            killed.append(done)

    with resources.using(progress=kill_one):
        remote = armature().bootstrap(10_000, seed=9, client=client)
    assert killed[0] < 5000
    np.testing.assert_array_equal(
        remote.table["shape"], armature().bootstrap(10_000, seed=9).table["shape"]
    )


def test_a_device_object_goes_to_the_workers_by_name(client):
    data, device = lots(500, 30), jax.devices("cpu")[0]
    remote = jaxalt.fit_many(data, {"volts": "power"}, by="lot", client=client, device=device)
    pd.testing.assert_frame_equal(
        remote.table, jaxalt.fit_many(data, {"volts": "power"}, by="lot").table
    )


def test_tasks_grow_up_to_a_size_in_bytes(client, tasks, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_A_TASK", 1e6)
    monkeypatch.setattr(cluster, "_MOST_BYTES_A_TASK", 8 << 16)
    items = np.arange(1e6)
    with resources.using(client=client):
        found = {
            part.start: each
            for part, each in cluster.run_slices(np.multiply, len(items), items.__getitem__, 1)
        }
    sizes = [len(found[start]) for start in sorted(found)]
    assert sizes[0] == 4096 and max(sizes) == 1 << 16 and sum(sizes) == len(items)
    assert len(tasks) < 30


@pytest.mark.everything
def test_only_the_workers_need_have_the_device(client):
    data = lots(500, 30)
    data.loc[data["lot"] == 7, "volts"] = data["volts"].iloc[0]  # the client looks at it again

    def work(**where):
        fits = jaxalt.fit_many(data, {"volts": "power"}, by="lot", **where)
        drawn = fits[0].quantile(0.1, {"volts": 8}, method="bootstrap", client=where.get("client"))
        return fits.table, fits.quantile(0.1, {"volts": 8}), drawn

    for remote, local in zip(work(client=client, device="cpu:1"), work(), strict=True):
        pd.testing.assert_frame_equal(remote, local)
    with pytest.raises(jaxalt.DataError, match="no device 'cpu:2'"):
        work(client=client, device="cpu:2")


@pytest.mark.everything
def test_posteriors(client, tasks):
    local, remote = (
        jaxalt.fit_many(
            lots(40, 30), {"volts": "power"}, by="lot", prior={"volts": (-4, 0)}, client=each
        )
        for each in (None, client)
    )
    assert tasks
    pd.testing.assert_frame_equal(remote.table, local.table, rtol=1e-6)
