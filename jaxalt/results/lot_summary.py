"""Each tested lot's effect as a table, and what a summary says of the lots."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.lot_effects import compare_with_pooled, effects_by_code
from jaxalt.inference.likelihood_ratio import RatioTest
from jaxalt.inference.prediction.bound_options import Request, read_request
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.random_effect import LOT
from jaxalt.phrases import phrase
from jaxalt.results.summary import Summary, Wanted, name_bounds
from jaxalt.study.lots import NEW_LABEL, lots_with_units
from jaxalt.text import Section

_NEARLY = "That has credible bounds; this table is a normal approximation at the posterior medians."


def effect_table(solved: Solved, request: Request) -> pd.DataFrame:
    study, table = solved.study, solved.study.table
    (effect, error), labels = effects_by_code(solved).T, table.extra_labels[LOT]
    units, failures = (
        np.bincount(table.extra[LOT], table.count * which, len(labels)).round().astype(int)
        for which in (1, table.upper < np.inf)
    )
    columns = {
        "estimate": effect,
        "std_error": error,
        "lower": effect - request.critical * error,
        "upper": effect + request.critical * error,
        "life_ratio": np.exp(effect),
        "units": units,
        "failures": failures,
    }
    index = pd.Index(labels, name=study.specification.lot)
    return pd.DataFrame(columns, index)[lots_with_units(study)]


def say_new_lot(name: str, summary: Summary, wanted: Wanted) -> list[str]:
    is_new = all(use.get(name, NEW_LABEL) == NEW_LABEL for use in wanted.uses)
    return ["That is for a unit from a new lot."] if summary.opening and is_new else []


def add_lots(solved: Solved, summary: Summary, wanted: Wanted) -> Summary:
    name, details = str(solved.specification.lot), wanted.predictor.details
    request = read_request({"confidence": details["confidence"]})
    test, effects = compare_with_pooled(solved), effect_table(solved, request)
    said = say_new_lot(name, summary, wanted)
    if summary.parameters.loc[LOT_SIGMA, "estimate"] == 0:
        said.append(_no_spread(test))
        lots = Section("Lots", [said[-1]])
    else:
        said += [test.sentence] if test.df else []
        shown = effects[["units", "failures", "life_ratio"]].rename(
            columns={"life_ratio": "life ratio"}
        )
        shown = shown.join(np.exp(effects[["lower", "upper"]])).reset_index(allow_duplicates=True)
        title = f"Each lot's life over the median lot's, with {name_bounds(request)}"
        hint = f"For the life of a tested lot, give {name} among the conditions."
        notes = [hint, *([_NEARLY] if solved.specification.prior else [])]
        lots = Section(title, [] if summary.opening else [test.sentence], shown, notes)

    record = {"lot": name, "lot_test": asdict(test), "lot_effects": effects.to_dict("index")}
    remarks = said if summary.opening else []
    return summary._replace(remarks=remarks, extra=[lots], record=summary.record | record)


def _no_spread(test: RatioTest) -> str:
    if not test.df:
        return phrase("The lots are taken to be alike, as {lot_sigma} is fixed at 0.")
    return phrase(
        "The lots differ no more than their units do by chance, so {lot_sigma} is estimated as 0 "
        "and the estimates are those of a fit without lots. Fisher bounds on a life then take the "
        "lots to be alike; likelihood and bootstrap bounds allow for a spread that the test missed."
    )
