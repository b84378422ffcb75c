"""What a summary says of a weak population: its share, and whether it is real and matters."""

import math
from dataclasses import asdict
from typing import Any

from jax import Array

from jaxalt.engine import resources
from jaxalt.inference.checks.population_test import population_test
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.estimands import about_life
from jaxalt.models.mixed import MixedPopulation
from jaxalt.models.transforms import IDENTITY
from jaxalt.objectives.quantities import SCORE, Arguments, Quantity
from jaxalt.results.opening import state
from jaxalt.results.summary import Summary, Wanted
from jaxalt.study import words
from jaxalt.text import Section


def add_populations(solved: Solved, summary: Summary, wanted: Wanted) -> Summary:
    share, details = summary.parameters.loc["weak_fraction"], wanted.predictor.details
    is_mixed = bool(solved.blocks[0].model.twins)
    subject = "weak share" if is_mixed else "share that can fail"
    # In a report it stands under a bound of another kind.
    subject = (
        f"By Fisher bounds, the {subject}" if details["method"] == "fisher" else f"The {subject}"
    )
    said = [state(subject, share.to_dict(), words.chance, details)]
    with resources.using(device=solved.device):
        test = population_test(solved)
    said.append(test.sentence)
    summary.record["population_test"] = asdict(test)
    lives = (r["estimate"] for r in summary.record["predictions"] if [r.get("p")] == wanted.p[:1])
    if is_mixed and 0 < (life := next(lives, 0.0)) < math.inf:
        estimand = about_life(solved.study, SCORE, life, wanted.at, wanted.mission)
        asked = estimand._replace(quantity=WEAK_SHARE, transforms=IDENTITY, quiet=True)
        weak = float(answer(solved, asked, {}).values[0, 0, 0])
        summary.record["weak_share_of_failures"] = weak
        said.append(
            f"The {'weak' if weak > 0.5 else 'strong'} population ends life: it causes "
            f"{max(weak, 1 - weak):.0%} of the first {words.percent(wanted.p[0])} of failures."
        )
    summary.record["population"] = solved.specification.population
    if summary.opening:
        return summary._replace(remarks=summary.remarks + said)
    return summary._replace(extra=[*summary.extra, Section("Populations", said)])


def _weak_share(model: Any, vector: Array, arguments: Arguments) -> Array:
    """Of the failures by a log time. In the median lot, if there are lots."""
    mixed = model if isinstance(model, MixedPopulation) else model.base
    return mixed.weak_share(model.unpack(vector), arguments.value[None], arguments.stress)[0]


WEAK_SHARE = Quantity(_weak_share, is_log=False)
