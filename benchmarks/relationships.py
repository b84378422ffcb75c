"""An own relationship's speed beside SciPy, and the coverage of a fatigue limit.

python -m benchmarks.relationships [--sets 2000]
python -m benchmarks.relationships --designs F [--tests 1000] [--resamples 99]
"""

import subprocess
import sys
import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import optimize, special

import jaxalt
from benchmarks.coverage import Design
from benchmarks.harness import options, race, seconds, show
from benchmarks.holding import show_coverage

PEER_SETS = 10
FATIGUE = Design(
    "`fatigue_limit`, 5 × 20 lognormal units",
    pd.DataFrame({"mpa": np.repeat([250.0, 270, 300, 340, 380], 20), "stop": 1.5e5}),
    {"mpa": "fatigue_limit"},
    {"mpa": 240},
    lambda at: 31 - 5.3 * np.log(at["mpa"] - 210),
    0.45,
    "lognormal",
)
KNEE = jaxalt.Relationship(
    lambda s, slope, limit: slope * jnp.log(s - limit), start={"slope": -5, "limit": 200}
)
FIRST_FIT = """
import jax.numpy as jnp, jaxalt
knee = jaxalt.Relationship(lambda s, a, b: a * jnp.log(s - b), start={"a": -5, "b": 200})
jaxalt.fit(jaxalt.example("three_stress"), {"temp_k": knee, "operation": "category"})
"""


def scipy_fit(test: pd.DataFrame) -> float:
    """From the same start, and with a covariance from BFGS."""
    log_time, failed, mpa = (
        np.log(test["lower"].to_numpy()),
        np.isfinite(test["upper"]).to_numpy(),
        test["mpa"].to_numpy(),
    )

    def negative(x: np.ndarray) -> float:
        z = (log_time - x[0] - x[1] * np.log(np.maximum(mpa - 100 * x[2], 1e-9))) * np.exp(-x[3])
        density = -(z**2 + np.log(2 * np.pi)) / 2 - x[3] - log_time
        return -np.where(failed, density, special.log_ndtr(-z)).sum()

    return -optimize.minimize(negative, [np.mean(log_time + 5 * np.log(mpa - 200)), -5, 2, 0]).fun


def speed(sets: int, device: Any) -> None:
    design = FATIGUE._replace(stresses={"mpa": KNEE})
    data, found = design.draw(sets, np.random.default_rng(0)), {}
    ready = [test for _, test in data[data["test"] < PEER_SETS].groupby("test")]
    times = race(
        lambda: found.update(ours=design.fit(data, device).table),
        lambda: found.update(theirs=[scipy_fit(test) for test in ready]),
        rounds=3,
    )
    gap = np.abs(found["ours"]["log_likelihood"][:PEER_SETS] - found["theirs"]).max()
    ours, theirs = sets / times[0], PEER_SETS / times[1]
    first, imports = (
        seconds(
            lambda code=code: subprocess.run(
                [sys.executable, "-W", "ignore", "-c", code], check=True
            )
        )
        for code in (FIRST_FIT, "import jax, pandas")
    )
    row = [
        f"{ours:,.0f}",
        f"{theirs:.0f}",
        f"{ours / theirs:.0f}",
        f"{gap:.0e}",
        f"{first / max(imports, 1e-9):.1f}",
    ]
    show(
        [
            "jaxalt, a second",
            "SciPy",
            "Ratio",
            "Log-likelihoods within",
            "First fit over the imports",
        ],
        [row],
    )


def main() -> None:
    given = options(__doc__, sets=2000, designs="", tests=1000, resamples=99, ask="life")
    warnings.simplefilter("ignore")
    if given.designs:
        show_coverage({"F": FATIGUE}, given)
    else:
        speed(given.sets, given.device)


if __name__ == "__main__":
    main()
