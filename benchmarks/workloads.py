"""Other distributions, kinds of data and sizes of set, against the fastest peer on one core.

python -m benchmarks.workloads [--plot FILE.png]
"""

import numpy as np

import jaxalt
from benchmarks.harness import Workload, options, peer_loop, race, show, standard_workload

ROWS_IN_ALL = 1_000_000
PEER_SHARE = 5  # the peer's rate is steady, so it gets a fifth of the sets
SIZES = (24, 50, 100, 300, 1000)


def inspected(workload: Workload) -> Workload:
    """Each failure is known only to within an interval of 25% of its time."""
    lower = 1.25 ** np.floor(np.log(workload.time) / np.log(1.25))
    time = np.where(workload.failed, lower, workload.time)
    return workload._replace(time=time, upper=np.where(workload.failed, 1.25 * lower, time))


def rates(workload: Workload, distribution: str, device: str) -> tuple[float, float]:
    def ours():
        return jaxalt.fit_arrays(*workload[:3], distribution, upper=workload.upper, device=device)

    some = Workload(*(None if a is None else a[: len(a) // PEER_SHARE] for a in workload))
    theirs = peer_loop(some, distribution)
    expected = np.array([fit.log_likelihood for fit in theirs()])
    found = ours().log_likelihood[: len(expected)]
    # Some small sets have no estimate, and the peer gives numbers for them all the same.
    agree = np.isclose(found, expected, rtol=1e-6)
    if agree.mean() < 0.95 or (found < expected - 1e-6).any():
        raise SystemExit(f"Only {agree.mean():.1%} of the log-likelihoods agree.")
    our_time, their_time = race(ours, theirs)
    return len(workload.time) / our_time, len(some.time) / their_time


def draw(by_size: dict[int, tuple[float, float]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    ours, theirs = np.transpose(list(by_size.values()))
    axes.loglog(SIZES, ours, "o-", color="#0072B2", label="jaxalt fit_arrays")
    axes.loglog(SIZES, theirs, "s-", color="#D55E00", label="PyPI survival, survreg_fit")
    for size, our, their in zip(SIZES, ours, theirs, strict=True):
        axes.annotate(
            f"{our / their:.0f}×", (size, our), (0, 7), textcoords="offset points", ha="center"
        )
    axes.set(xlabel="Rows in a data set", ylabel="Weibull fits a second, one core")
    axes.set_xticks(SIZES, map(str, SIZES))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.margins(0.08, 0.15)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    given, sets = options(__doc__, plot=""), ROWS_IN_ALL // 100
    found = {
        "Lognormal": rates(standard_workload(sets, 100, "lognormal"), "lognormal", given.device),
        "Log-logistic": rates(
            standard_workload(sets, 100, "loglogistic"), "loglogistic", given.device
        ),
        "Interval data": rates(inspected(standard_workload(sets)), "weibull", given.device),
        "Continuous stresses": rates(
            standard_workload(sets, continuous=True), "weibull", given.device
        ),
    }
    by_size = {
        rows: rates(standard_workload(ROWS_IN_ALL // rows, rows), "weibull", given.device)
        for rows in SIZES
    }
    found |= {f"Sets of {rows:,} rows": pair for rows, pair in by_size.items()}
    show(
        ["Work", "jaxalt, fits a second", "Peer", "Ratio"],
        [
            (name, f"{ours:,.0f}", f"{peer:,.0f}", f"{ours / peer:.1f}")
            for name, (ours, peer) in found.items()
        ],
    )
    if given.plot:
        draw(by_size, given.plot)


if __name__ == "__main__":
    main()
