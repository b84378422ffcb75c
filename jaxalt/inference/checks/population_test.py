"""Whether there is more than one population. The share is on a boundary, so it is simulated."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.errors import DataError, FitError
from jaxalt.inference.checks.goodness_of_fit import SimulatedTest, chance_of, say_chance
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import solve_one, to_check
from jaxalt.inference.kernels.populations import gain_over_one
from jaxalt.inference.likelihood_ratio import LEVEL
from jaxalt.inference.prediction.resamples import DrawnSets
from jaxalt.inference.simulation.stacks import template_stacks
from jaxalt.inference.simulation.stated_plans import Overrides
from jaxalt.phrases import phrase


def population_test(solved: Solved, resamples: int = 199) -> SimulatedTest:
    try:
        gain, simulated = _gains(to_check(solved), resamples)
    except (DataError, FitError) as error:
        return SimulatedTest(
            np.nan, np.nan, 0, phrase("One population cannot be tested. {}", error)
        )
    p_value, kept = chance_of(gain, simulated)
    finding = f"The data {'show' if p_value <= LEVEL else 'do not show'} more than one population"
    finding += " within the lots" if solved.specification.lot else ""
    evidence = f"likelihood ratio {2 * gain:.4g}, {say_chance(p_value, kept)}"
    return SimulatedTest(2 * gain, float(p_value), int(kept), f"{finding} ({evidence}).")


def _gains(solved: Solved, resamples: int) -> tuple[float, np.ndarray]:
    """That of the data, and those of tests that are drawn from the fit of one population."""
    (block,), study, in_lots = solved.blocks, solved.study, solved.specification.lot is not None
    plain = replace(study.specification, population=None, fixed=())
    names = replace(study, specification=plain).design.reported.names
    fixed = tuple(pair for pair in study.specification.fixed if pair[0] in names)
    (one,) = solve_one(
        replace(study, specification=replace(plain, fixed=fixed)), solved.device
    ).blocks
    two = block.model.base if in_lots else block.model

    def gains(sets: Any, count: int) -> np.ndarray:
        numbers, starts = np.arange(count), np.repeat(one.estimate.parameters, count, 0)
        return run(
            Kernel(gain_over_one, (one.model, two)),
            count,
            lambda part: (sets.take(numbers[part]), starts[part]),
            rows=4 * sets.cost,
            shared=(block.design.held[: two.size],),
        )

    gain = (block.estimate.log_likelihood - one.estimate.log_likelihood)[0]
    gain = gains(one.sets, 1)[0] if in_lots else gain
    if np.isnan(gain):
        raise FitError("It has no estimate.")
    (stack,), _ = template_stacks(one, np.arange(1), Overrides(None, study))
    return float(gain), gains(DrawnSets(one, stack, resamples, 0), resamples)
