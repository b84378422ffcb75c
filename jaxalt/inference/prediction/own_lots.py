"""The future of a test's own survivors, each in the lot that it came from."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.repeating import key_of, seed_words
from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.posterior.sampling import resampled
from jaxalt.inference.prediction.bound_options import Request
from jaxalt.inference.prediction.posterior_draws import weighted_draws
from jaxalt.inference.prediction.resamples import resample
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.records import SURVIVOR, Rows, pick

_MOST_CHANCES = 40_000_000


def survivors_in_lots(
    solved: Solved, times: np.ndarray, request: Request
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The units of each row, and their chances of failing by row and time, flattened.

    The chances are at the estimate, and then under each refit or posterior draw. For each of those
    the lots' effects are drawn from what the real data say of them.
    """
    (block,), count = solved.blocks, request.resamples
    rows, model = pick(block.rows(slice(1)), 0), block.model
    if model.slow_to_refit or count * rows.weight.size * len(times) > _MOST_CHANCES:
        raise DataError(
            "Simulating the lots of this fit's own units would take too long. Give the units to "
            "forecast as fleet=, or take fewer resamples."
        )
    if block.posterior is None:
        refits = resample(solved, count, "parametric", request.seed, request.plan).solved
        vectors = [each.estimate.parameters for each in refits.blocks]
    else:
        sample = pick(block.posterior.sample(block.members, weighted_draws(count), request.seed), 0)
        vectors = [sample.vectors[resampled(sample[1], count)]]
    every = np.concatenate([block.estimate.parameters, *vectors])
    items = slicing((every, np.arange(len(every), dtype=np.uint32)))
    shared = (rows, np.log(np.maximum(times, 1e-300)), seed_words(request.seed + 1))
    found = run(Kernel(_chances, (model,)), len(every), items, rows=block.sets.cost, shared=shared)
    live = (rows.kind == SURVIVOR) & (rows.weight > 0)
    found = found[:, live].reshape(len(every), -1)
    return rows.weight[live], found[:1], found[1:]


def _chances(
    model: Any, item: tuple[Array, Array], rows: Rows, log_times: Array, words: Array
) -> Array:
    """Of shape (rows, times). The item numbered 0 has each lot's most likely effect."""
    p, key = model.unpack(item[0]), key_of(words, item[1])
    parts = [(model, p, rows)]
    if isinstance(model, CompetingRisks):
        parts = [
            (model.modes[k], model.part(p, k), model.rows_of(k, rows)) for k in model.predicted
        ]
    log_surviving = jnp.zeros((len(log_times), rows.weight.size))
    for number, (mode, own, seen) in enumerate(parts):
        noise = jax.random.normal(jax.random.fold_in(key, number), (mode.lots,)) * (item[1] > 0)
        stress = mode.in_likeliest_lots(own, seen, noise).stress
        ends = jnp.logaddexp(rows.log_time[None], jnp.append(-jnp.inf, log_times)[:, None])
        found = jax.vmap(mode.base.log_survival, (None, 0, None))(own, ends, stress)
        log_surviving += found[1:] - found[:1]
    return jnp.clip(-jnp.expm1(log_surviving), 0.0, 1.0).T
