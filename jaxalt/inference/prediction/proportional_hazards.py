"""A Weibull or exponential fit in the form of proportional hazards."""

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.estimation.parameters import parameter_weights
from jaxalt.inference.prediction.estimands import Estimand, MakeArguments
from jaxalt.models.distributions import SmallestExtremeValue
from jaxalt.models.threshold import LOG_RATIO, NO_THRESHOLD
from jaxalt.models.transforms import IDENTITY
from jaxalt.objectives.quantities import HAZARD_COEFFICIENT, Arguments
from jaxalt.phrases import phrase


def why_not_proportional(solved: Solved) -> str | None:
    """With lots they are so within a lot, whose effect is then a lognormal frailty."""
    (block,), specification = solved.blocks, solved.specification
    if specification.family.standard is not SmallestExtremeValue:
        return f"The {specification.family.name} distribution's hazards are not proportional"
    if specification.sigma_effects:
        return phrase("With {sigma=}, the ratio of two hazards changes with age")
    if specification.population:
        return phrase("With {population=}, the ratio of two hazards changes with age")
    if (block.values.get(LOG_RATIO, np.array(NO_THRESHOLD)) > NO_THRESHOLD).any():
        return "With a minimum life that depends on stress, the ratio of hazards changes with age"
    return None


def about_hazard_coefficients(solved: Solved) -> Estimand:
    """The log of the cumulative hazard is (ln t - μ)/σ, so each is a coefficient of μ over -σ."""
    solved.specification.require_one_life("proportional_hazards()")
    solved.specification.require_linear("proportional_hazards()")
    if why := why_not_proportional(solved):
        raise DataError(f"{why}. Fit a plain weibull or exponential model, or use jaxalt.cox.")
    names, weights, constants = _location_coefficients(solved.blocks[0])

    def for_block(_: Block) -> tuple[np.ndarray, MakeArguments]:
        return np.ones(len(names), bool), lambda _, k: Arguments(constants[k], weights=weights[k])

    labels = {"parameter": np.array(names, object)}
    return Estimand(HAZARD_COEFFICIENT, len(names), labels, False, for_block, IDENTITY)


def _location_coefficients(block: Block) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Each coefficient of μ, as `weights @ parameters + constant`."""
    names = block.design.reported.names[: 1 + len(block.design.all_terms)]
    weights, constants = (
        a[0] for a in parameter_weights(block, slice(None), np.arange(len(names))[None])
    )
    # Eyring's offset of -ln T is one more term of the hazard, whose coefficient is the shape.
    effects = block.design.specification.effects
    offsets = [f"ln({e.stress})" for e in effects if e.relationship.offset is not None]
    weights = np.pad(weights, ((0, len(offsets)), (0, 0)))
    return names + offsets, weights, np.append(constants, -np.ones(len(offsets)))


def with_hazard_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """To coefficients of the log hazard, it adds the factor for a unit of each term."""
    with np.errstate(over="ignore"):
        ratios = np.exp(table[["estimate", "lower", "upper"]].to_numpy())
    ratios[table.index == "intercept"] = np.nan
    table[["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"]] = ratios
    return table
