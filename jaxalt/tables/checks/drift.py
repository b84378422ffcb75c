"""An unused column that drifts with the time: the rows may be readings, and not lives."""

import numpy as np
import pandas as pd

from jaxalt.phrases import Phrase, as_flags, phrase
from jaxalt.tables.checks.evidence import Evidence
from jaxalt.tables.columns.checked_frame import kinds_of
from jaxalt.tables.columns.questions import Question, Reading
from jaxalt.tables.notation import hints


def as_readings(seen: Evidence, column: int) -> Question | None:
    table, header = seen.table, seen.table.headers[column]
    values = table.amounts(column)
    assert values is not None
    if not seen.is_timed or seen.roles.count is not None or seen.failed.mean() < 0.8:
        return None
    if hints.is_bystander(header) or hints.tally_of(header) or hints.is_time(header):
        return None
    if kinds_of(values) < 3 or seen.numbers_rows(values) or seen.goes_with_cell(values):
        return None
    if np.isin(values, [0, *seen.time]).mean() > 0.8 or not _drifts(seen, values):
        return None
    name = table.name(column)
    command = f"jaxalt degradation {as_flags('measured', seen.table.labels[column])}"
    call = Phrase(f"jaxalt.fit_degradation(..., measured={name})", command)
    readings = [Reading("the rows are readings", "use " + call)]
    if kinds_of(seen.outcome) == len(values) and table.whole(column) is not None:
        readings.append(
            Reading("it counts units at readouts", phrase("pass {failures=} and {tested=}"))
        )
    return Question(
        f"Column {name} is not used, but drifts with the time, as readings of degradation do. "
        "Here each row is taken for a failure.",
        *readings,
    )


def _drifts(seen: Evidence, values: np.ndarray) -> bool:
    """Readings are taken at ages that repeat, or at least at chosen ones."""
    rows, ages, is_read = len(values), kinds_of(seen.time), ~np.isnan(values)
    ranks = pd.DataFrame({"value": values, "age": seen.time})[is_read].rank()
    ranks -= ranks.groupby(seen.cell[is_read]).transform("mean").to_numpy()
    (value, both), (_, age) = ranks.T.to_numpy() @ ranks.to_numpy()
    explained = both**2 / (value * age) if value * age else 0.0
    repeat = rows >= 6 and 1 < ages <= rows / (4 if seen.roles.status else 2)
    if repeat and kinds_of(values) > max(ages, 3):
        return explained > max(min(9 / len(ranks), 0.6), 0.04) or _reads_units_again(seen)
    if not (seen.lacks_status and seen.is_scheduled) or len(ranks) < 4:
        return False
    return not seen.repeats_time(values) and explained > (0.95 if len(ranks) < 8 else 0.6)


def _reads_units_again(seen: Evidence) -> bool:
    """Whether some column names units, each of which has one row at each of several ages."""
    for column in seen.roles.free if seen.lacks_status else ():
        if hints.is_bystander(seen.table.headers[column]):
            units, rows = seen.table.cells([*seen.roles.cell, column]), len(seen.time)
            if 2 * kinds_of(units) <= rows == kinds_of(units, seen.time):
                return True
    return False
