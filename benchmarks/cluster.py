"""What a Dask task costs beyond its fits, on a cluster of one worker process on this machine.

python -m benchmarks.cluster [--sets 100000]
"""

import tempfile

import numpy as np
from distributed import Client, LocalCluster

import jaxalt
from benchmarks.harness import STRESSES, as_frame, options, race, show, standard_workload
from jaxalt.engine import resources


def main() -> None:
    given = options(__doc__, cores=0, sets=100_000)
    workload = standard_workload(given.sets)
    fit = jaxalt.fit(jaxalt.example("armature_bars"), {"Voltage": "power"})
    frame = as_frame(*(a.reshape(-1, *a.shape[2:]) for a in workload[:3]))
    local = {"host": "127.0.0.1", "dashboard_address": None}
    pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=pages, **local) as cluster,
        Client(cluster) as client,
        resources.using(threads=1, device=given.device),
    ):
        frame.assign(lot=np.arange(len(frame)) // 100).to_parquet(
            f"{folder}/lots.parquet", row_group_size=250_000
        )
        works = {
            "`fit_arrays`": lambda c: jaxalt.fit_arrays(*workload[:3], client=c),
            "`bootstrap`": lambda c: fit.bootstrap(given.sets, client=c),
            "`fit_parquet`": lambda c: jaxalt.fit_parquet(
                f"{folder}/lots.parquet",
                STRESSES,
                by="lot",
                output=tempfile.mkdtemp(dir=folder),
                client=c,
            ),
        }
        rows = []
        for name, work in works.items():
            before = cluster.scheduler.n_tasks
            work(client)
            tasks = cluster.scheduler.n_tasks - before
            here, there = race(lambda w=work: w(None), lambda w=work: w(client), rounds=3)
            extra, hours = 1e3 * (there - here) / tasks, there / given.sets * 1e9 / 3600
            rows.append(
                (
                    name,
                    f"{given.sets / tasks:,.0f}",
                    f"{1e3 * here / tasks:.0f}",
                    f"{extra:.1f}",
                    f"{hours:.1f}",
                )
            )
    show(["Job", "Fits a task", "ms of work", "ms of overhead", "Worker-hours for a billion"], rows)


if __name__ == "__main__":
    main()
