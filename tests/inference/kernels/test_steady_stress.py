"""The row-wise derivatives of curves and subpopulations, against JAX's Hessian."""

from functools import partial

import jax
import numpy as np
import pytest

from jaxalt.engine.compiling import own_settings
from jaxalt.fast.steady import SteadyProblem, is_steady
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.curves import CurvedLife, fatigue_curve
from jaxalt.models.defective import DefectivePopulation
from jaxalt.models.families import FAMILIES
from jaxalt.models.mixed import SeparateMixture
from jaxalt.models.records import INTERVAL_CENSORED, Rows, Stress
from jaxalt.objectives.problem import Problem

CURVED = CurvedLife(FAMILIES["lognormal"], 1, 1, curves=(fatigue_curve("mpa", 0, False),))


@pytest.mark.parametrize(
    ("model", "inspected"),
    [
        (DefectivePopulation(CURVED), False),
        (SeparateMixture(AcceleratedLife(FAMILIES["weibull"], 1)), True),
    ],
)
def test_the_derivatives_are_those_of_the_plain_likelihood(model, inspected):
    random, size = np.random.default_rng(0), 24
    kind = np.resize(np.arange(4 if inspected else 2, dtype=np.int8), size)
    terms, sigma_terms = random.normal(size=(2, 1, size))
    stress = Stress(terms, random.normal(size=size), values=random.uniform(2, 4, (1, size)))
    stress = stress._replace(sigma_terms=sigma_terms if model.root.sigma_terms else None)
    log_ratio = 0.4 * (kind == INTERVAL_CENSORED) if inspected else None
    rows = Rows(random.normal(size=size), kind, np.arange(size) % 5.0, stress, log_ratio)
    assert is_steady(model, rows)

    @partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
    def both(point, rows):
        return [problem(model, rows).unheld()(point) for problem in (SteadyProblem, Problem)]

    with own_settings():
        found = jax.device_get(both(random.uniform(0.1, 0.6, model.size), rows))
    for ours, plain in zip(*found, strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-9, equal_nan=False)
