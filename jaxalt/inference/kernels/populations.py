"""How much better two populations fit one data set than one does."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.newton import maximise
from jaxalt.inference.kernels.fitting import CERTAIN, check_convergence, fit_warm
from jaxalt.inference.kernels.problems import problem_for
from jaxalt.models.random_effect import RandomEffect
from jaxalt.models.records import Rows

_TOLERANCE = 1e-10
_MOST_PASSES = 60  # a start that needs more is all but always on its way to a spike or a ridge


def gain_over_one(one: Any, two: Any, item: tuple[Rows, Array], held: Array) -> Array:
    """In log-likelihood, from near these parameters of `one`. It is NaN if that has no estimate.

    In lots it is taken with each lot's likeliest effect as known, which spares the quadrature.
    """
    tolerance = jnp.array(_TOLERANCE)
    rows, found = item[0], fit_warm(one, item, tolerance)
    exists = found.verdict == CERTAIN
    if isinstance(one, RandomEffect):
        rows = one.in_likeliest_lots(one.unpack(found.parameters), rows)
        found = fit_warm(one.base, (rows, found.parameters[: one.base.size]), tolerance)
    problem = problem_for(two, rows)

    def log_likelihood(start: Array) -> Array:
        reached = maximise(problem.objective(), start, _TOLERANCE, problem.noise, _MOST_PASSES)
        peak = check_convergence(problem, reached, _TOLERANCE)
        return jnp.where(peak.verdict == CERTAIN, peak.log_likelihood, found.log_likelihood)

    known = jnp.where(
        np.array(two.free), held.at[: len(found.parameters)].set(found.parameters), held
    )
    highest = jax.vmap(log_likelihood)(jnp.stack(problem.starts(known))).max()
    return jnp.where(exists, highest - found.log_likelihood, jnp.nan)
