"""Whether stress only rescales time: each condition's fit, side by side."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxalt.errors import DataError, FitError
from jaxalt.inference.checks.levels import Cells
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.parameters import parameter_table
from jaxalt.inference.likelihood_ratio import RatioTest
from jaxalt.tables.conditions import Conditions, read_conditions
from jaxalt.text import Readable, Section


@dataclass(frozen=True, repr=False)
class LinearAcceleration(Readable):
    """`table` has a row for each condition, and `test` is the test of equal shapes."""

    table: pd.DataFrame
    test: RatioTest
    sentences: list[str]

    def _sections(self) -> list[Section]:
        return [comparison_section(self)]


def comparison_section(compared: LinearAcceleration) -> Section:
    table = compared.table.reset_index(allow_duplicates=True)
    return Section("Linear acceleration", (), table, compared.sentences)


def compare_conditions(
    cells: Cells, alone: Solved, test: RatioTest, use: Conditions = None
) -> LinearAcceleration:
    own, family = parameter_table(alone), cells.study.specification.family
    scale = np.exp(own["intercept"].to_numpy())
    if np.isfinite(scale).sum() < 2:
        raise FitError(
            "Linear acceleration compares conditions fitted alone, and fewer than two have enough "
            "failures for that."
        )
    base = int(np.nanargmax(scale)) if use is None else _find(cells, use)
    if np.isnan(scale[base]):
        why = alone.reasons[base].phrase
        raise FitError(f"There is no fit at {cells.describe(base)} to compare with. " + why)
    least = scale * (own["threshold_ratio"].to_numpy() if family.has_threshold else 0.0)
    name = family.spread_name
    columns = {
        "status": own["status"],
        "failures": cells.failures.round().astype(int),
        name: own.get(name, np.where(np.isnan(scale), np.nan, 1.0)),
        "scale": scale,
        "minimum_life": least,
        "factor_from_scales": scale[base] / scale,
        "factor_from_minimum_lives": np.divide(
            least[base], least, out=np.full(len(least), np.nan), where=least * least[base] > 0
        ),
    }
    sentences = [f"Each factor is the life at {cells.describe(base)} over the life in its row."]
    if family.has_threshold:
        method = np.full(len(scale), "", dtype=object)
        for block in alone.blocks:
            method[block.members] = "first_failure" if block.first_failure else "likelihood"
        columns["method"] = method
        sentences.append(
            "Under linear acceleration the shapes are equal and the two factors agree, but one "
            "condition's minimum life is a rough figure."
            if np.count_nonzero(least > 0) > 1 and least[base] > 0
            else "There is no factor from the minimum lives, as too few conditions show one."
        )
    return LinearAcceleration(pd.DataFrame(columns, own.index), test, [*sentences, test.sentence])


def _find(cells: Cells, use: Conditions) -> int:
    study = cells.study
    values = read_conditions(use, list(study.columns.values()), {})[0]
    if any(len(value) != 1 for value in values.values()):
        raise DataError("use= is the one condition that the others are compared with.")
    same = np.logical_and.reduce(
        [
            np.isclose(study.table.stresses[name], v, rtol=1e-12, atol=0)
            for name, v in values.items()
        ]
    )
    if not same.any():
        raise DataError(
            "use= must be a condition that was tested. For any other, use acceleration_factor."
        )
    return int(cells.code[same.argmax()])
