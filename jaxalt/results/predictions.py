"""The questions that one fit and many fits answer alike."""

from collections.abc import Callable
from typing import Any, Unpack, cast

import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.answers import answer_table, reply
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.inference.prediction.forecast import forecast_table
from jaxalt.inference.prediction.own_quantities import about_function
from jaxalt.inference.prediction.posterior_draws import posterior_table
from jaxalt.inference.prediction.stress_for_life import stress_table
from jaxalt.objectives.quantities import HAZARD, MEAN, QUANTILE, SCORE, Quantity
from jaxalt.results.description import Description
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions


class LifeOptions(BoundOptions, total=False):
    mission: Data | None
    age: float | str | None
    at_each: Data | None


class Predictions:
    """Each prediction is a DataFrame of `estimate`, `std_error`, `lower` and `upper`.

    `at` is a mapping or a DataFrame of conditions, and `mission` a table of stress in time. The
    options are `confidence=0.95`, `side="both"`, `method="fisher"`, and for the bootstrap
    `resamples=2000`, `seed=0` and `plan=`; `device=` and `client=` say where the work runs. The
    frame's `attrs` say how its bounds were made. With a prior, the estimate is the posterior
    median, the error its standard deviation, and the bounds are credible ones by any `method`.

    With `age`, it is for a unit that has survived so long, and times count from then. `at_each` is
    a table with a row of conditions for each group. A time may carry its unit, as in "10 y".
    """

    def __init__(self, described: Description) -> None:
        self._described, self._solved, self._study = described, described.solved, described.study

    def quantile(
        self, p: ArrayLike, at: Conditions = None, **options: Unpack[LifeOptions]
    ) -> pd.DataFrame:
        """The time by which the fraction `p` has failed."""
        return self._ask(QUANTILE, p, at, **options)

    def reliability(
        self, t: ArrayLike, at: Conditions = None, **options: Unpack[LifeOptions]
    ) -> pd.DataFrame:
        """The fraction that survives to time `t`."""
        return self._ask(SCORE, t, at, True, **options)

    def failure_probability(
        self, t: ArrayLike, at: Conditions = None, **options: Unpack[LifeOptions]
    ) -> pd.DataFrame:
        """The fraction that has failed by time `t`."""
        return self._ask(SCORE, t, at, **options)

    def hazard(
        self, t: ArrayLike, at: Conditions = None, **options: Unpack[LifeOptions]
    ) -> pd.DataFrame:
        """The failure rate of the units that have survived to time `t`."""
        return self._ask(HAZARD, t, at, **options)

    def mean_life(self, at: Conditions = None, **options: Unpack[LifeOptions]) -> pd.DataFrame:
        """The mean time to failure."""
        return self._ask(MEAN, 1.0, at, **options)

    def _ask(
        self, quantity: Quantity, given: Any, at: Any, surviving: bool = False, /, **options: Any
    ) -> pd.DataFrame:
        whose = (options.pop(name, None) for name in ("mission", "age", "at_each"))
        estimand = estimands.about_life(self._study, quantity, given, at, *whose)
        asked = estimand._replace(reliability=surviving)
        return reply(self._solved, asked, cast(BoundOptions, options)).warned(depth=5)

    def acceleration_factor(
        self, test: Conditions, use: Conditions, **options: Unpack[BoundOptions]
    ) -> pd.DataFrame:
        """How many times longer life is at `use` than at `test`."""
        return answer_table(
            self._solved, estimands.about_acceleration(self._study, test, use), options
        )

    def stress_for_life(
        self,
        life: ArrayLike,
        at: Conditions = None,
        *,
        p: float = 0.5,
        stress: str | None = None,
        **options: Unpack[BoundOptions],
    ) -> pd.DataFrame:
        """The stress at which the fraction `p` fails by `life`: for heat, the thermal index.

        `at` gives the other stresses. The one that it leaves out is found, unless `stress` says.
        """
        return stress_table(self._solved, life, at, p, stress, options).warned()

    def forecast(
        self,
        t: ArrayLike,
        fleet: Data | None = None,
        *,
        at: Conditions = None,
        mission: Data | None = None,
        **options: Unpack[BoundOptions],
    ) -> pd.DataFrame:
        """How many units fail within a further time `t`, with a prediction interval.

        They are the data's survivors, or a `fleet`: a table of `age`, `count` and stresses. One
        with the groups' column is shared out by it.
        """
        return forecast_table(self._solved, t, fleet, at, mission, options).warned()

    def intervals(self, **options: Unpack[BoundOptions]) -> pd.DataFrame:
        """The parameters, with bounds by any method."""
        return answer_table(self._solved, estimands.about_parameters(self._study), options)

    def estimate(
        self, function: Callable[..., Any], **options: Unpack[BoundOptions]
    ) -> pd.DataFrame:
        """Any JAX function of a mapping from the names of `parameters` to their values."""
        return answer_table(self._solved, about_function(self._study, function), options)

    def posterior(self, draws: int = 4000, seed: int | None = 0) -> pd.DataFrame:
        """Of a fit with `prior=`: equally weighted draws, with a column for each parameter."""
        return posterior_table(self._solved, draws, seed)


def solved_of(result: Predictions) -> Solved:
    """The plain record behind a result. Plots, the report and the command read that."""
    return result._solved


def study_of(result: Predictions) -> Study:
    return result._study


def description_of(result: Predictions) -> Description:
    return result._described
