"""Bootstraps of `armature_bars`, against a loop over the fastest peer on one core.

    python -m benchmarks.bootstrap [--resamples 10000]

The peer's resamples are drawn beforehand, all at once, and that time is not counted.
"""

from functools import partial

import numpy as np
import survival

import jaxalt
from benchmarks.harness import options, peak_megabytes, peer_fit, race, seconds, show

USE = {"Voltage": 120}


def peer_inputs(kind: str, fit: jaxalt.Fit, resamples: int) -> list[tuple]:
    data, random = jaxalt.example("armature_bars"), np.random.default_rng(0)
    time, count = data["Hours"].to_numpy(), data["Count"].to_numpy()
    status, design = (1 - data["Censor"].to_numpy()).astype(np.int32), np.ones((len(data), 2))
    design[:, 1] = np.log(data["Voltage"])
    if kind == "parametric":
        design, (*line, sigma, _) = np.repeat(design, count, axis=0), fit.parameters["estimate"]
        lives = (
            np.exp(design @ line) * random.standard_exponential((resamples, len(design))) ** sigma
        )
        return [
            (np.minimum(life, 6.48), (life <= 6.48).astype(np.int32), design, None)
            for life in lives
        ]
    if kind == "weights":
        return [
            (time, status, design, w) for w in random.gamma(count, size=(resamples, len(count)))
        ]
    weights = np.zeros((resamples, len(count)))
    for rows in data.groupby("Voltage").indices.values():
        weights[:, rows] = random.multinomial(15, count[rows] / 15, resamples)
    return [(time[w > 0], status[w > 0], design[w > 0], w[w > 0]) for w in weights]


def other_distributions(device: str) -> None:
    names, data = ("weibull", "weibull3", "gamma"), jaxalt.example("armature_bars")
    fits = [jaxalt.fit(data, {"Voltage": "power"}, name, device=device) for name in names]
    times = race(
        *(partial(fit.quantile, 0.01, USE, method="bootstrap", side="lower") for fit in fits)
    )
    show(
        ["A 2,000-resample bound", "ms", "Over the Weibull's time"],
        [(n, f"{1e3 * t:.0f}", f"{t / times[0]:.1f}") for n, t in zip(names, times, strict=True)],
    )


def main() -> None:
    given, data = options(__doc__, resamples=10_000), jaxalt.example("armature_bars")
    fit, rows = jaxalt.fit(data, {"Voltage": "power"}, device=given.device), []
    took = seconds(lambda: fit.bootstrap(1_000_000).bias_corrected())
    million = f"A million resamples with intervals: {took:.0f} s, and {peak_megabytes():.0f} MB."
    for kind in ("parametric", "weights", "cases"):
        inputs = peer_inputs(kind, fit, given.resamples)

        def ours(kind: str = kind) -> np.ndarray:
            return fit.bootstrap(given.resamples, kind).table["Voltage"].to_numpy()

        def theirs(inputs: list = inputs) -> list[float]:
            return [
                peer_fit(*arrays, weights=weights).coefficients[1] for *arrays, weights in inputs
            ]

        np.testing.assert_allclose(
            *(np.quantile(f(), [0.1, 0.5, 0.9]) for f in (ours, theirs)), rtol=0.02
        )
        our_time, their_time = race(ours, theirs)
        rows.append((f"{given.resamples:,} `{kind}` refits", our_time, their_time))

    ready = data.assign(failed=1 - data["Censor"], log_voltage=np.log(data["Voltage"]))
    formula = "Surv(Hours, failed) ~ log_voltage"
    lower, both, calls = race(
        lambda: fit.quantile(0.01, USE, method="bootstrap", side="lower"),
        lambda: fit.quantile(0.01, USE, method="bootstrap"),
        lambda: [survival.survreg(formula, ready, weights="Count") for _ in range(100)],
        rounds=15,
    )
    rows.append(("A 2,000-resample bound, against 100 formula fits", lower, calls))
    rows.append(("The same for both sides, with 2,000 resamples each", both, calls))
    show(
        ["Work", "jaxalt, ms", "Peer, ms", "Ratio"],
        [
            (name, f"{1e3 * own:.0f}", f"{1e3 * peer:.0f}", f"{peer / own:.1f}")
            for name, own, peer in rows
        ],
    )
    print(f"\n{million}\n")
    other_distributions(given.device)


if __name__ == "__main__":
    main()
