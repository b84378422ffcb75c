"""Posteriors: their speed beside NumPyro's NUTS, their Monte Carlo error, and their calibration.

python -m benchmarks.priors [--sets 500]
python -m benchmarks.priors --job first --cores 2
python -m benchmarks.priors --job error
python -m benchmarks.priors --job calibration [--sets 4000]
"""

import os
import subprocess
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import jaxalt
from benchmarks.harness import options, race, seconds, show

BOLTZMANN = 8.617333262e-5
STRESSES, USE = {"temp_c": "arrhenius"}, {"temp_c": 55}
ENERGY = {"temp_c": (0.5, 0.8)}
PROPER = ENERGY | {"shape": (1.0, 4.0), "intercept": (-14.0, -11.0)}
EFFECTIVE_DRAWS = 3000
FIRST_ANSWER = """
import jaxalt
data, prior = jaxalt.example("armature_bars"), {"Voltage": (-12, -6)}
jaxalt.fit(data, {"Voltage": "power"}, prior=prior).quantile(0.01, at={"Voltage": 120})
"""


def term(celsius: Any) -> Any:
    return 1 / (BOLTZMANN * (celsius + 273.15))


def draw(truth: pd.DataFrame, units: int, stop: float, seed: int, law: str) -> pd.DataFrame:
    """A test at 85, 105 and 125 °C for each row of true parameters."""
    random, size = np.random.default_rng(seed), (len(truth), units)
    celsius = np.resize([85.0, 105.0, 125.0], size)
    noise = np.log(random.exponential(size=size)) if law == "weibull" else random.normal(size=size)
    intercept, energy, shape = truth[["intercept", "temp_c", "shape"]].to_numpy().T[..., None]
    life = np.exp(intercept + energy * term(celsius) + noise / shape)
    columns = {"hours": life.clip(max=stop), "failed": life < stop, "temp_c": celsius}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return table.assign(test=np.repeat(np.arange(len(truth)), units))


def fleet(sets: int) -> pd.DataFrame:
    """Of 100 units, about 60 fail."""
    truth = pd.DataFrame({"intercept": [-12.5] * sets, "temp_c": 0.65, "shape": 2.0})
    return draw(truth, 100, 2000.0, 0, "weibull")


def nuts(tests: list[pd.DataFrame]) -> tuple[Any, list]:
    """The same model, with its term centred and a dense mass matrix, as a careful user would."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions
    from numpyro.infer import MCMC, NUTS

    numpyro.enable_x64()
    flat = distributions.ImproperUniform(distributions.constraints.real, (), ())

    def model(log_time: Any, failed: Any, x: Any) -> None:
        level, log_sigma = numpyro.sample("level", flat), numpyro.sample("log_sigma", flat)
        energy = numpyro.sample("energy", distributions.Normal(0.65, 0.15 / ndtri(0.995)))
        z = (log_time - 7.5 - level - energy * x) * jnp.exp(-log_sigma)
        numpyro.factor("data", (failed * (z - log_sigma) - jnp.exp(z)).sum())

    def sample(key: Any, *data: Any) -> Any:
        kernel = NUTS(model, dense_mass=True)
        chain = MCMC(kernel, num_warmup=500, num_samples=EFFECTIVE_DRAWS, progress_bar=False)
        chain.run(key, *data)
        return chain.get_samples()

    compiled, found = jax.jit(sample), []
    arrays = [
        (np.log(t["hours"]), t["failed"] * 1.0, term(t["temp_c"]) - term(105.0)) for t in tests
    ]
    arrays = [[column.to_numpy() for column in each] for each in arrays]

    def work() -> None:
        found[:] = jax.block_until_ready([compiled(jax.random.key(0), *each) for each in arrays])

    return work, found


def speed(sets: int, device: Any) -> None:
    from numpyro.diagnostics import effective_sample_size

    data, found = fleet(sets), {}
    theirs, samples = nuts([test for _, test in data[data["test"] < 5].groupby("test")])

    def fit() -> Any:
        return jaxalt.fit_many(data, STRESSES, by="test", prior=ENERGY, device=device)

    times = race(fit, lambda: found.update(life=fit().quantile(0.01, USE)), theirs, rounds=3)
    effective = np.mean([min(effective_sample_size(v[None]) for v in s.values()) for s in samples])
    peer = len(samples) / times[2] * min(effective / EFFECTIVE_DRAWS, 1)
    log_lives = [
        7.5 + s["level"] + s["energy"] * (term(55.0) - term(105.0))
        + np.exp(s["log_sigma"]) * np.log(-np.log(0.99))
        for s in samples
    ]  # fmt: skip
    gap = np.abs(np.exp(np.median(log_lives, axis=1)) / found["life"]["estimate"][:5] - 1).max()
    rows = [
        [job, f"{sets / time:,.0f}", f"{peer:.1f}", f"{sets / time / peer:.0f}"]
        for job, time in zip(("Draws", "And the 1% life, to under 2%"), times, strict=False)
    ]
    show(["Work", "Data sets a second", "NUTS", "Ratio"], rows)
    print(f"NUTS had {effective:,.0f} effective draws. The medians agree within {gap:.1%}.")


def first_answer(*_: Any) -> None:
    def run(code: str) -> None:
        command = [sys.executable, "-W", "ignore", "-c", code]
        subprocess.run(command, check=True, env=os.environ | {"JAXALT_CACHE": "off"})

    codes = (FIRST_ANSWER, "import jax, pandas")
    first, imports = np.median(
        [[seconds(lambda code=code: run(code)) for code in codes] for _ in range(3)], axis=0
    )
    show(["A first answer over the imports"], [[f"{first / imports:.1f}"]])


def error(_: int, device: Any) -> None:
    """The scatter of the printed bounds over seeds."""
    fits = jaxalt.fit_many(fleet(20), STRESSES, by="test", prior=ENERGY, device=device)
    rows = []
    for name, given in (("quantile", 0.01), ("failure_probability", 3000.0)):
        found = [getattr(fits, name)(given, USE, seed=k)[["lower", "upper"]] for k in range(20)]
        scatter = np.log(found).std(0, ddof=1)
        rows.append([name, f"{np.sqrt((scatter**2).mean()):.2%}", f"{scatter.max():.2%}"])
    show(["Bounds of", "Monte Carlo error", "The largest of 40"], rows)


def calibration(sets: int, device: Any) -> None:
    """With the truth drawn from the priors, a 95% bound must hold 95% of the time."""
    show(["Design", "Tests", "With under 3 failures", "No posterior", "1% life", "Energy"], [])
    for units, stop, law in (
        (30, 2000.0, "weibull"),
        (12, 400.0, "weibull"),
        (30, 600.0, "lognormal"),
    ):
        random, truth = np.random.default_rng(units + int(stop)), pd.DataFrame()
        for name, ends in PROPER.items():
            there, back = (np.log, np.exp) if name == "shape" else (np.array, np.array)
            middle, half = np.mean(there(ends)), np.ptp(there(ends)) / 2
            truth[name] = back(middle + half / ndtri(0.995) * random.normal(size=sets))
        data, prior = draw(truth, units, stop, 1, law), dict(PROPER)
        if law == "lognormal":
            prior["sigma"] = tuple(1 / end for end in prior.pop("shape")[::-1])
        fits = jaxalt.fit_many(data, STRESSES, law, by="test", prior=prior, device=device)
        z = np.log(-np.log(0.99)) if law == "weibull" else ndtri(0.01)
        life = np.exp(truth["intercept"] + truth["temp_c"] * term(55.0) + z / truth["shape"])
        found = (
            (fits.quantile(0.01, USE, confidence=0.9), life),
            (fits.intervals(confidence=0.9).xs("temp_c", level="parameter"), truth["temp_c"]),
        )
        held = [
            f"{100 * (b['lower'] <= true).mean():.1f} / {100 * (b['upper'] >= true).mean():.1f}"
            for b, true in found
        ]
        few = (data.groupby("test")["failed"].sum() < 3).mean()
        row = [
            f"{units} {law} units to {stop:,.0f} h",
            f"{sets:,}",
            f"{few:.0%}",
            len(fits.reasons),
        ]
        print("| " + " | ".join(map(str, [*row, *held])) + " |", flush=True)


def main() -> None:
    given = options(__doc__, job="speed", sets=500)
    warnings.simplefilter("ignore")
    jobs = {"speed": speed, "first": first_answer, "error": error, "calibration": calibration}
    jobs[given.job](given.sets, given.device)


if __name__ == "__main__":
    main()
