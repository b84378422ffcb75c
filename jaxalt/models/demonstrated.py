"""A demonstration test whose assumptions are priors: the failures are a Poisson count."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.protocol import weighted
from jaxalt.models.records import LEFT_CENSORED, SURVIVOR, Rows, Values
from jaxalt.models.special import log, log1mexp


@dataclass(frozen=True)
class Demonstrated(AcceleratedLife):
    """Its likelihood holds the prior on the level of life, which the chi-square bound implies.

    That is flat in the number of failures that the test could expect, or in its logarithm if the
    test stopped at a failure. Unlike one that is flat in the rate at some stress, it leaves the
    other priors as they were stated when nothing fails.
    """

    stopped_at_failure: bool = False

    def log_likelihood(self, p: Values, rows: Rows) -> Array:
        def log_hazard_by(log_time: Array) -> Array:
            return self.log_cumulative_hazard(p, log_time, rows.stress)

        # As in the exact bounds, a unit counts only until it was last seen working.
        early, seen = rows.kind == LEFT_CENSORED, log_hazard_by(rows.log_time)
        exposure, failing = jnp.exp(seen), self.log_hazard(p, rows.log_time, rows.stress)
        if rows.log_entry is not None:
            aged = rows.log_entry > -jnp.inf
            exposure -= aged * jnp.exp(
                log_hazard_by(jnp.where(aged, rows.log_entry, rows.log_time))
            )
        if rows.log_ratio is not None:
            end, between = log_hazard_by(rows.log_time + rows.log_ratio), rows.censoring.interval
            within = end + log1mexp(jnp.where(between, seen - end, -1.0))
            failing = jnp.where(between, within, jnp.where(early, log(exposure), failing))
        expected = weighted(exposure, rows.weight * ~early).sum()
        failures = weighted(failing, rows.weight * (rows.kind != SURVIVOR)).sum()
        prior = (0.0 if self.stopped_at_failure else log(expected)) - p["log_sigma"]
        return failures - expected + prior
