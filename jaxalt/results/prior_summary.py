"""What a summary says of the priors: what they are, and what the data made of them."""

from typing import Any

import numpy as np
import pandas as pd

from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.parameters import parameter_table
from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.estimands import about_life
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.results import opening
from jaxalt.results.summary import Summary, Wanted, prediction_record
from jaxalt.study.priors import place_priors
from jaxalt.text import Section

_FLAT = (
    "Every other parameter has a flat prior: in its value, or for sigma, a shape and a positive "
    "parameter of the analyst's own, in its logarithm."
)


def add_priors(solved: Solved, alone: Solved | None, summary: Summary, wanted: Wanted) -> Summary:
    """`alone` is the fit without them, if there is one."""
    priors, found = place_priors(solved.study.design), summary.parameters
    names = [each.name for each in priors]
    table = pd.DataFrame(
        {
            "": names,
            "prior median": [each.at(0) for each in priors],
            "posterior median": found.loc[names, "estimate"].to_numpy(),
            "lower": found.loc[names, "lower"].to_numpy(),
            "upper": found.loc[names, "upper"].to_numpy(),
            "data alone": np.nan
            if alone is None
            else parameter_table(alone)[names].iloc[0].to_numpy(),
        }
    )
    record: dict[str, Any] = {"prior": {each.name: each.prior.ends for each in priors}}
    said = ["Without the prior these data have no estimate."]
    if alone is not None:
        said = _without_prior(alone, wanted, record) if wanted.uses and wanted.p else []
    stated = [] if summary.opening else [*opening.state_assumed(solved.study), *said]
    section = Section("The prior, and what the data made of it", stated, table, [_FLAT])
    remarks = [*summary.remarks, *said] if summary.opening else summary.remarks
    return summary._replace(remarks=remarks, prior=section, record=summary.record | record)


def _without_prior(alone: Solved, wanted: Wanted, record: dict[str, Any]) -> list[str]:
    """The leading life at the first condition."""
    details = wanted.predictor.details
    options: Any = {"confidence": details["confidence"], "side": details["side"]}
    estimand = about_life(alone.study, QUANTILE, wanted.p[0], wanted.at, wanted.mission)
    found = answer(alone, estimand._replace(quiet=True, mission_end=None), options)
    life = prediction_record("quantile", wanted.p[0], wanted.uses[0], found.values[0, 0])
    record["without_prior"] = life
    first = " at the first condition" if len(wanted.uses) > 1 else ""
    where = f"without the prior, and by Fisher bounds{first}"
    return opening.state_answers(alone.study, where, [life], found.details)
