"""What an unused column of numbers might be: a count, or other times."""

import numpy as np

from jaxalt.tables.checks.evidence import Evidence
from jaxalt.tables.columns.ages import as_entry, as_time
from jaxalt.tables.columns.checked_frame import kinds_of
from jaxalt.tables.columns.questions import Question
from jaxalt.tables.columns.roles import as_count
from jaxalt.tables.columns.status import SURVIVED, state_of
from jaxalt.tables.columns.status_columns import as_survivors
from jaxalt.tables.notation import hints
from jaxalt.tables.notation.headers import vocabulary

_END_HINTS = vocabulary("lower upper last max left right 2")
_EARLIER_USE = vocabulary("burn burnin prior previous age aged preaged")


def as_count_or_times(seen: Evidence, column: int) -> Question | None:
    """Whole times are larger on the survivors' rows too, and counts are below most times."""
    count, earlier = _as_count(seen, column), _as_earlier_times(seen, column)
    if not (count and earlier):
        return count or earlier
    values = np.nan_to_num(seen.table.amounts(column))  # type: ignore[arg-type]
    if hints.tally_of(seen.table.headers[column]) or np.mean(values[seen.failed] == 1) >= 0.5:
        return count
    if np.median(values[values > 0] / seen.time[values > 0]) > 0.2 and np.median(values) > 20:
        return earlier
    return Question(*earlier.args, *count.readings)


def _as_count(seen: Evidence, column: int) -> Question | None:
    table, header = seen.table, seen.table.headers[column]
    if seen.given.count is not None or seen.roles.count is not None:
        return None
    if (read := table.whole(column)) is None or hints.is_measure(header):
        return None
    values = np.nan_to_num(read, nan=1)
    if values.max() <= 1 or hints.mentions_time(header):
        return None
    if hints.tally_of(header) == "units":
        why = "holds whole numbers"
    elif seen.numbers_rows(values) or (
        seen.goes_with_cell(values) and values[seen.failed].max(initial=0) != 1
    ):
        return None
    elif _is_larger_on_survivors(seen, values, is_bystander=hints.is_bystander(header)):
        why = "holds whole numbers that are larger on the survivors' rows"
    elif not hints.is_bystander(header) and _tallies_outcomes(seen, values):
        why = "holds whole numbers, and no two rows have the same result"
    else:
        return None
    return Question(f"Column {table.name(column)} is not used, but {why}.", as_count(table, column))


def _is_larger_on_survivors(seen: Evidence, values: np.ndarray, *, is_bystander: bool) -> bool:
    failures, survivors = values[seen.failed], values[~seen.failed]
    if not len(failures) or not len(survivors) or survivors.max() <= failures.max():
        return False
    are_single = np.mean(failures <= 1) >= 0.5
    are_grouped = kinds_of(seen.outcome[~seen.failed]) == len(survivors)
    if is_bystander:
        stands_out = survivors.min() > 4 * failures.max()
        return bool(are_single and np.sum(failures == 1) > 1 and are_grouped and stands_out)
    if not are_grouped:
        return bool(are_single and np.median(survivors) > 2 * failures.max())
    return bool(survivors.mean() >= (1.5 if are_single else 2) * failures.mean())


def _tallies_outcomes(seen: Evidence, values: np.ndarray) -> bool:
    """Units that are inspected together share their results, unless each row counts several."""
    if kinds_of(seen.outcome) < len(values) or kinds_of(values) == 1 or np.median(values) > 500:
        return False
    starts = seen.lower[seen.failed & (seen.lower < seen.time)]
    if len(starts) > 1 and np.isin(starts, [0, *seen.time]).all():
        return True
    if (np.diff(values) >= 0).all() and values.max() <= kinds_of(values):
        return False
    ones = np.mean(values == 1)
    has_gaps = values.max() > kinds_of(values) + (values.min() == 0)
    is_shared = seen.cell.max() > 0 and 2 * kinds_of(seen.time) <= len(values)
    is_histogram = seen.is_scheduled and has_gaps and values.std() > 0.3 * values.mean()
    is_mostly_one = (ones >= 0.4 and has_gaps) or (ones >= 0.7 and len(values) > 5)
    return bool(is_mostly_one or is_shared or is_histogram)


def _as_earlier_times(seen: Evidence, column: int) -> Question | None:
    """Times that never exceed the row's time: the inspection before, or the age at entry."""
    table, header = seen.table, seen.table.headers[column]
    read = table.amounts(column)
    assert read is not None
    values = np.nan_to_num(read)
    if hints.is_measure(header) or hints.is_bystander(header) or values.min() < 0:
        return None
    if (values > seen.time).any() or not (inside := (values > 0) & (values < seen.time)).any():
        return None
    ratios = values[values > 0] / seen.time[values > 0]
    is_scaled = seen.repeats_time(values) and kinds_of(values) > 2
    if is_scaled or seen.numbers_rows(values) or set(values) <= {0, 1}:
        return None
    is_earlier_use = not _EARLIER_USE.isdisjoint(header.words)
    is_headed = hints.mentions_time(header) or header.stem in ("lower", "lastinspected")
    if not (is_headed or is_earlier_use):
        size, overlaps = np.median(ratios), values.max() > seen.time.min()
        has_new_units = bool((values == 0).any())
        varies = values.std() > 0.3 * values.mean() and 2 * kinds_of(values) > len(values)
        is_small_code = values.max() < 10 and not (values % 1).any() and not overlaps
        if seen.goes_with_cell(values) or is_small_code:
            return None
        if size < (0.02 if overlaps or has_new_units else 0.1 if varies else 0.5):
            return None
    elif seen.goes_with_cell(values) and not is_earlier_use:
        return None  # such as a dwell time
    readings = []
    if seen.is_timed and (inside & seen.failed).any():
        readings.append(as_time(table, column, *seen.roles.time))
    is_before = np.where(seen.lower == seen.upper, values < seen.time, values <= seen.lower)
    is_before |= (seen.lower == 0) & (values < seen.time)
    if seen.given.entry is None and seen.roles.entry is None and is_before.all():
        is_inspection = np.isin(values[inside], seen.time).mean() > 0.8
        if not (is_inspection and (values == seen.time).any()):
            readings.insert(len(readings) if is_inspection else 0, as_entry(table, column))
    finding = f"Column {table.name(column)} is not used, but never exceeds the row's time."
    return Question(finding, *readings) if readings else None


def as_later_times(seen: Evidence, column: int) -> Question | None:
    """The upper ends of intervals, or a list of survivors beside that of the failures."""
    table, header = seen.table, seen.table.headers[column]
    values = table.amounts(column)
    assert values is not None
    if not seen.is_timed or hints.is_measure(header) or hints.is_bystander(header):
        return None
    is_open = ~np.isfinite(values) | (values == -1)
    ratios = values[~is_open] / np.maximum(seen.time[~is_open], 1e-300)
    if not len(ratios) or not 0.1 < np.median(ratios) < 30 or np.nanmax(values) <= 2:
        return None
    is_end = header.stem == "upper" or (
        hints.mentions_time(header) and _END_HINTS & {*header.words}
    )
    readings = []
    if (ratios >= 1).all() and (ratios > 1).any():
        is_next = np.isin(values[~is_open], seen.time).mean() >= 0.5 and kinds_of(values) > 2
        only_failures = is_open.any() and (seen.lacks_status or (is_open == ~seen.failed).all())
        if is_end or only_failures or is_next:
            readings.append(as_time(table, *seen.roles.time, column))
    is_shorter = is_open.any() and not (np.diff(is_open.astype(int)) < 0).any()
    is_headed = any(state_of(word) == SURVIVED for word in header.words if len(word) > 2)
    if not seen.roles.status and seen.failed.all() and (is_shorter or is_headed):
        readings.append(as_survivors(table, seen.roles, column))
    finding = f"Column {table.name(column)} is not used, but may hold times."
    return Question(finding, *readings) if readings else None
