"""The columns that play no part, judged by their content: could one change the answer?"""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables.columns import modes
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.columns.roles import Given, Roles
from jaxalt.tables.columns.series import could_count, likely_pairs
from jaxalt.tables.columns.status import (
    SURVIVED,
    is_blank,
    kind_of_values,
    label_option,
    listed,
    read_status,
    state_of,
    tells_of_survival,
)
from jaxalt.tables.columns.table import Table, combined, spread
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.notation import hints
from jaxalt.tables.notation.headers import vocabulary
from jaxalt.tables.notation.numerals import looks_numeric
from jaxalt.tables.notation.origin import shown

_ROWS = 400  # from each of the top, the end, the middle, the failures and the survivors
_END_HINTS = vocabulary("lower upper last max left right 2")
_STATUS_CODES = ({0, 1}, {1, 2}, {-1, 1}, {0, 2}, {0, 1, 2})
_NUMBERED = re.compile(r"(\D*)\d+(\D*)|(|.*[\W_])[a-z]()")
_FRACTION = re.compile(r"(\d+) ?/ ?(\d+)")


class _Evidence:
    """A sample of the rows, with what has been read from them."""

    def __init__(self, table: Table, roles: Roles, given: Given, lives: Lives) -> None:
        rows = spread(len(table), _ROWS)
        if len(rows) < len(table):
            failed = lives.upper < np.inf
            rare = np.flatnonzero(failed if 2 * np.count_nonzero(failed) < len(table) else ~failed)
            rows = np.union1d(rows, rare[spread(len(rare), _ROWS // 3)])
        if table.bad_rows is not None:
            rows = rows[~table.bad_rows[rows]]
        self.table, self.roles, self.given = table.probe(rows), roles, given
        self.lower, upper = lives.lower[rows], lives.upper[rows]
        self.failed = upper < np.inf
        self.time = np.where(self.failed, upper, self.lower)
        self.is_timed = len(roles.time) == 1
        self.lacks_status = given.seeks_status and not roles.status and bool(self.failed.all())

    @cached_property
    def cell(self) -> np.ndarray:
        return self.table.cells(self.roles.cell)

    @cached_property
    def outcome(self) -> np.ndarray:
        """A code that rows share if a count could have made them one."""
        ends = (pd.factorize(each)[0] for each in (self.lower, self.time, self.failed))
        return combined([self.cell, *ends])

    @cached_property
    def at_end(self) -> np.ndarray:
        """The rows that have their cell's longest time."""
        longest = np.zeros(self.cell.max() + 1)
        np.maximum.at(longest, self.cell, self.time)
        return self.time == longest[self.cell]

    def goes_with_cell(self, values: np.ndarray) -> bool:
        """Whether a column only repeats the conditions, as the oven does the temperature."""
        cells = self.cell.max() + 1
        return bool(cells < len(values) and _kinds(self.cell, values) == cells)

    def numbers_rows(self, values: np.ndarray) -> bool:
        """Whether the values run without a gap, through the table or within each cell."""
        if len(values) < 3 or np.isnan(values).any() or (values % 1).any():
            return False
        if _kinds(values) == len(values) > np.ptp(values):
            return True
        order = np.lexsort((values, self.cell))
        steps = np.diff(values[order])[np.diff(self.cell[order]) == 0]
        return len(steps) > 1 and bool((steps == 1).all())


def _kinds(*arrays: np.ndarray) -> int:
    """The number of different values, or combinations of values."""
    codes = [pd.factorize(array, use_na_sentinel=False)[0] for array in arrays]
    return int(combined(codes).max()) + 1


def judge_unused(table: Table, roles: Roles, given: Given, lives: Lives) -> None:
    """Warn once of each column that might be more than a bystander."""
    if roles.tallies is not None or (table.bad_rows is not None and table.bad_rows.all()):
        return
    named = _warn_of_readouts(table, roles, given, lives)
    if not (free := [column for column in roles.free if column not in named]):
        return
    seen = _Evidence(table, roles, given, lives)
    for column in free:
        if doubt := _doubt(seen, column):
            way_out = f"To leave the column out, pass ignore={table.name(column)} (--ignore)."
            table.warnings.append(f"{doubt} {way_out}")
            if "fit_degradation" in doubt:  # then the rest are no news
                return


def _doubt(seen: _Evidence, column: int) -> str | None:
    table = seen.table
    try:
        if table.holds_dates(column) or not len(table.distinct(column)[1]):
            return None
    except DataError:  # lists
        return None
    judges: list[Callable[[_Evidence, int], str | None]] = [_as_modes, _as_status]
    if table.amounts(column) is not None:
        judges = [_as_readings, _as_later_times, *judges, _as_count_or_times]
    return next(filter(None, (judge(seen, column) for judge in judges)), None)


def _warn_of_readouts(table: Table, roles: Roles, given: Given, lives: Lives) -> tuple[int, ...]:
    """Units on test and failures found may be unused, or taken for a count and a status."""
    counts = [] if roles.count is None else [roles.count]
    flags = [column for column in roles.status if table.array(column).dtype.kind in "iuf"]
    if given.failures is False or (roles.status and not flags):
        return ()
    free = [column for column in roles.free if could_count(table, column)]
    # A row that stands for one unit is no readout, and most tables with counts have such a row.
    sizes = free + (counts if counts and lives.count[: 3 * _ROWS].min() > 1 else [])
    for pair in likely_pairs(
        table, roles.time[-1], roles.cell, roles.free, flags + free + counts, sizes
    ):
        found, size = (table.headers[column] for column in pair[:2])
        is_headed = hints.tally_of(size) == "tested" or hints.tally_of(found) == "failures"
        if pair.failures in flags:
            is_likely = hints.tally_of(size) == "tested"
        else:
            is_likely = not flags and (
                is_headed or _looks_found(table, roles, lives, pair.failures)
            )
        if not (pair.falls or is_likely):
            continue
        unused = [table.labels[column] for column in pair[:2] if column in roles.free]
        way_out = f"ignore={unused!r} (--ignore)" if unused else "failures=False"
        table.warnings.append(
            f"Columns {table.name(pair.failures)} and {table.name(pair.tested)} may be the "
            "failures found and the units on test at readouts, but are not read so. If they are, "
            f"pass {pair.option(table)}, and no count or status. If not, pass {way_out}."
        )
        return pair[:2]
    return ()


def _looks_found(table: Table, roles: Roles, lives: Lives, column: int) -> bool:
    """Whether a column could count failures: the times are those of readouts, and it varies."""
    rows = np.arange(min(len(table), _ROWS))
    found, time = table.probe(rows).whole(column), lives.upper[rows]
    if found is None or (time == np.inf).any():
        return False
    is_numbering = len(rows) > 2 and _kinds(found) == len(rows) > np.ptp(found) and found.min() == 1
    is_round = not (time % 1).any() and (time % 2 == 0).mean() + (time % 10 == 5).mean() == 1
    is_steady = _kinds(found) == 1 and found[0] != 0
    return not (is_numbering or is_steady) and (is_round or 2 * _kinds(time) <= len(rows))


def _as_readings(seen: _Evidence, column: int) -> str | None:
    """A measured value that drifts with age, at ages that repeat."""
    table, rows, ages = seen.table, len(seen.time), _kinds(seen.time)
    values = table.amounts(column)
    assert values is not None
    if not seen.is_timed or seen.roles.count is not None or seen.failed.mean() < 0.8:
        return None
    if rows < 6 or not 1 < ages <= rows / (4 if seen.roles.status else 2):
        return None
    if hints.is_bystander(table.headers[column]) or hints.tally_of(table.headers[column]):
        return None
    if _kinds(values) <= max(ages, 3) or seen.numbers_rows(values) or seen.goes_with_cell(values):
        return None
    ranks = pd.DataFrame({"value": values, "age": seen.time}).dropna().rank()
    ranks -= ranks.groupby(seen.cell[~np.isnan(values)]).transform("mean").to_numpy()
    (value, both), (_, age) = ranks.T.to_numpy() @ ranks.to_numpy()
    if both**2 <= value * age * max(min(9 / len(ranks), 0.6), 0.04):
        return None
    name = table.name(column)
    return (
        f"Column {name} drifts with the time, and the times repeat, as readings of degradation "
        "do. Here each row is taken for a unit's life. If the rows are readings, use "
        f"jaxalt.fit_degradation(..., measured={name})."
    )


def _as_later_times(seen: _Evidence, column: int) -> str | None:
    """The upper ends of intervals, or a list of survivors beside that of the failures."""
    table, header = seen.table, seen.table.headers[column]
    values = table.amounts(column)
    assert values is not None
    if not seen.is_timed or hints.is_measure(header) or hints.is_bystander(header):
        return None
    name, time = table.name(column), table.name(seen.roles.time[0])
    is_open = ~np.isfinite(values) | (values == -1)
    ratios = values[~is_open] / np.maximum(seen.time[~is_open], 1e-300)
    if not len(ratios) or not 0.1 < np.median(ratios) < 30 or np.nanmax(values) <= 2:
        return None
    is_end = header.stem == "upper" or (
        hints.mentions_time(header) and _END_HINTS & {*header.words}
    )
    readings = []
    if (ratios >= 1).all() and (ratios > 1).any():
        is_next = np.isin(values[~is_open], seen.time).mean() >= 0.5 and _kinds(values) > 2
        only_failures = is_open.any() and (seen.lacks_status or (is_open == ~seen.failed).all())
        if is_end or only_failures or is_next:
            readings.append(
                f"the later end of an interval: then pass time=({time}, {name}) (--time, twice)"
            )
    is_shorter = is_open.any() and not (np.diff(is_open.astype(int)) < 0).any()
    is_headed = any(state_of(word) == SURVIVED for word in header.words if len(word) > 2)
    if not seen.roles.status and seen.failed.all() and (is_shorter or is_headed):
        readings.append(
            f"a list of survivors: then pass failed={time}, censored={name}, and no time"
        )
    if not readings:
        return None
    return f"Column {name} is not used, but may be {'. Or it may be '.join(readings)}."


def _as_count_or_times(seen: _Evidence, column: int) -> str | None:
    """Whole times are larger on the survivors' rows too, and counts are below most times."""
    count, earlier = _as_count(seen, column), _as_earlier_times(seen, column)
    if not (count and earlier):
        return count or earlier
    values = np.nan_to_num(seen.table.amounts(column))  # type: ignore[arg-type]
    if hints.tally_of(seen.table.headers[column]) or np.mean(values[seen.failed] == 1) >= 0.5:
        return count
    if np.median(values[values > 0] / seen.time[values > 0]) > 0.2 and np.median(values) > 20:
        return earlier
    name = seen.table.name(column)
    return f"{earlier} Or it may be the number of units in each row: then pass count={name}."


def _as_earlier_times(seen: _Evidence, column: int) -> str | None:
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
    is_scaled = len(ratios) > 1 and np.ptp(ratios) < 0.03 * ratios.max() and _kinds(values) > 2
    if is_scaled or seen.numbers_rows(values) or set(values) <= {0, 1}:
        return None  # such as the same time in another unit
    if not (hints.mentions_time(header) or header.stem in ("lower", "lastinspected")):
        size, overlaps = np.median(ratios), values.max() > seen.time.min()
        has_new_units = bool((values == 0).any())
        varies = values.std() > 0.3 * values.mean() and 2 * _kinds(values) > len(values)
        is_small_code = values.max() < 10 and not (values % 1).any() and not overlaps
        if seen.goes_with_cell(values) or is_small_code:
            return None
        if size < (0.02 if overlaps or has_new_units else 0.1 if varies else np.inf):
            return None
    elif seen.goes_with_cell(values) and not {"burn", "prior", "previous", "age"} & {*header.words}:
        return None  # such as a dwell time
    name, time = table.name(column), table.name(seen.roles.time[-1])
    readings = []
    if seen.is_timed and (inside & seen.failed).any():
        readings.append(
            "the last inspection at which the unit still worked: then pass "
            f"time=({name}, {time}) (--time, twice)"
        )
    can_enter = (values < seen.time)[seen.failed].all() and (values <= seen.lower)[
        seen.lower > 0
    ].all()
    if seen.given.entry is None and seen.roles.entry is None and can_enter:
        entry = f"the age at which the unit entered the test: then pass entry={name} (--entry)"
        is_inspection = np.isin(values[inside], seen.time).mean() > 0.8
        is_sure = is_inspection and (values == seen.time).any()
        readings[len(readings) * int(is_inspection) : 0] = [] if is_sure else [entry]
    if not readings:
        return None
    return (
        f"Column {name} is not used, but never exceeds the row's time. It may be "
        f"{'. Or it may be '.join(readings)}."
    )


def _as_count(seen: _Evidence, column: int) -> str | None:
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
    elif seen.numbers_rows(values) or seen.goes_with_cell(values):
        return None
    elif _is_larger_on_survivors(seen, values, is_bystander=hints.is_bystander(header)):
        why = "holds whole numbers that are larger on the survivors' rows"
    elif not hints.is_bystander(header) and _tallies_outcomes(seen, values):
        why = "holds whole numbers, and no two rows have the same result"
    else:
        return None
    name = table.name(column)
    return (
        f"Column {name} is not used, but {why}. If it is the number of units in each row, pass "
        f"count={name} (--count)."
    )


def _is_larger_on_survivors(seen: _Evidence, values: np.ndarray, *, is_bystander: bool) -> bool:
    failures, survivors = values[seen.failed], values[~seen.failed]
    if not len(failures) or not len(survivors) or survivors.max() <= failures.max():
        return False
    are_single = np.mean(failures <= 1) >= 0.5
    are_grouped = _kinds(seen.outcome[~seen.failed]) == len(survivors)
    if is_bystander:
        return bool(
            np.sum(failures == 1) > 2 and are_grouped and survivors.min() > 4 * failures.max()
        )
    if not are_grouped:
        return bool(are_single and np.median(survivors) > 2 * failures.max())
    return bool(survivors.mean() >= (1.5 if are_single else 2) * failures.mean())


def _tallies_outcomes(seen: _Evidence, values: np.ndarray) -> bool:
    """Units that are inspected together share their results, unless each row counts several."""
    if _kinds(seen.outcome) < len(values) or _kinds(values) == 1 or np.median(values) > 500:
        return False
    starts = seen.lower[seen.failed & (seen.lower < seen.time)]
    if len(starts) > 1 and np.isin(starts, [0, *seen.time]).all():
        return True
    if (np.diff(values) >= 0).all() and values.max() <= _kinds(values):
        return False
    ones = np.mean(values == 1)
    has_gaps = values.max() > _kinds(values) + (values.min() == 0)
    is_shared = seen.cell.max() > 0 and 2 * _kinds(seen.time) <= len(values)
    return bool((ones >= 0.4 and has_gaps) or (ones >= 0.7 and len(values) > 5) or is_shared)


def _as_modes(seen: _Evidence, column: int) -> str | None:
    """Labels that tell the failures apart, with one label or none on the survivors."""
    table, header = seen.table, seen.table.headers[column]
    codes, values = table.distinct(column)
    own = [values[code] for code in np.unique(codes[seen.failed]) if code >= 0]
    if seen.roles.by_modes or seen.roles.mode is not None or len(own) < 2:
        return None
    if not modes.is_mode_header(header):
        theirs = np.unique(codes[~seen.failed])
        if len(theirs) != 1 or hints.is_bystander(header) or any(map(looks_numeric, own)):
            return None
        is_apart = np.mean(codes[seen.failed] == theirs[0]) <= (0.2 if theirs[0] < 0 else 0)
        says_none = theirs[0] < 0 or not modes.modes_among([values[theirs[0]]])
        is_chance = not says_none and (np.sum(~seen.failed) < 3 or seen.goes_with_cell(codes))
        if (
            not is_apart
            or is_chance
            or len(own) > 0.7 * seen.failed.sum()
            or all(map(state_of, own))
        ):
            return None
    if len(found := modes.modes_among(own)) < 2:
        return None
    survivors = ""
    if seen.lacks_status:
        option = label_option("censored", table, column, "LABEL")
        survivors = f" Every row is taken for a failure: if a label marks survivors, add {option}."
    return modes.pooling(table, column, found) + survivors


def _as_status(seen: _Evidence, column: int) -> str | None:
    table, name = seen.table, seen.table.name(column)
    if not seen.given.seeks_status:
        return None
    codes, values = table.distinct(column)
    kind = kind_of_values(values[:50])
    if not seen.lacks_status:
        return _as_second_status(seen, column) if kind == "words" else None
    opening = (
        f"Column {name} could be a status, but is not used, so every row is taken for a failure."
    )
    if remarks := list(filter(tells_of_survival, values)):
        option = label_option("censored", table, column, *remarks[:20])
        return (
            f"Column {name} says {shown(remarks[0])}, but is not read as a status, so every row "
            f"is taken for a failure. If that marks a survivor, pass {option} (--censored)."
        )
    if hints.is_bystander(table.headers[column]) or hints.is_measure(table.headers[column]):
        return None
    labels = [value for value in values if not is_blank(value)]
    fractions = [_FRACTION.fullmatch(str(label)) for label in labels]
    if labels and all(each and int(each[1]) <= int(each[2]) for each in fractions):
        return (
            f"Column {name} is not used, but may give failures/units at readouts. If it does, "
            f"pass failures={name} (--failures)."
        )
    if kind == "flags":
        return (
            f"{opening} If its 1 or true is a failure, pass failed={name} (--failed); if it is a "
            f"survivor, censored={name} (--censored)."
        )
    if not _could_be_status(seen, column, labels):
        return None
    # The label with the longest times is the likeliest to be the survivors'.
    means = np.bincount(codes + 1, pd.Series(seen.time).groupby(seen.cell).rank(pct=True))
    means = means / np.maximum(np.bincount(codes + 1), 1)
    likeliest = max(labels, key=lambda label: means[values.index(label) + 1])
    if len(labels) == 1:
        ways = [label_option(option, table, column, likeliest) for option in ("censored", "failed")]
        return (
            f"{opening} If the mark {shown(likeliest)} is on the survivors, pass {ways[0]} "
            f"(--censored); if it is on the failures, {ways[1]} (--failed)."
        )
    return (
        f"{opening} It holds {listed(labels, 'and')}. If it is the status, say which label the "
        f"survivors have, as in {label_option('censored', table, column, likeliest)} (--censored)."
    )


def _as_second_status(seen: _Evidence, column: int) -> str | None:
    try:
        survived = read_status(seen.table, column, None)[0] == SURVIVED
    except DataError:
        survived = seen.failed
    if (survived != seen.failed).all():
        return None
    name = seen.table.name(column)
    return (
        f"Column {name} could be a status, but is not used, and disagrees with the one that is. "
        f"If it says which units failed, pass failed={name} (--failed)."
    )


def _could_be_status(seen: _Evidence, column: int, labels: list) -> bool:
    """Two or three labels, or a mark on some rows, that look like no part of a design."""
    gaps = seen.table.rows_where(column, is_blank)
    codes = np.where(gaps, -1, seen.table.distinct(column)[0])
    kinds, rows = len(labels) + bool(gaps.any()), len(codes)
    if not labels or not 2 <= kinds <= 8 or (kinds == rows and rows > 2):
        return False
    if all(map(looks_numeric, labels)):
        numbers = {float(str(label).replace(",", ".")) for label in labels if _is_small(label)}
        is_mark = gaps.any() and len(labels) == 1
        if len(numbers) < len(labels) or not (is_mark or numbers in _STATUS_CODES):
            return False
    for code in np.unique(codes):
        own = codes == code
        if seen.at_end[own].all() and _kinds(seen.outcome[own]) < own.sum():
            return True  # as when a test is stopped
    if kinds > 3 + bool(gaps.any()) or seen.goes_with_cell(codes):
        return False
    if gaps.any():
        is_remark = all(len(str(label).split()) > 1 for label in labels)
        return not (is_remark and np.sum(~gaps) == len(labels) and not seen.at_end[~gaps].any())
    takes_turns = rows >= 3 * kinds and (codes[kinds:] == codes[:-kinds]).all()
    return not (takes_turns or _are_names(labels))


def _is_small(label: object) -> bool:
    return bool(re.fullmatch(r"-?\d([.,]0*)?", str(label).strip()))


def _are_names(labels: list) -> bool:
    """Such as A and B, or "Oven 1" and "Oven 2"."""
    texts = sorted(label_text(label).casefold() for label in labels)
    matches = [_NUMBERED.fullmatch(text[:50]) for text in texts]
    if not all(matches) or len({match.groups() for match in matches if match}) > 1:
        return False
    if all(len(text) == 1 for text in texts):
        return "".join(texts) in ("ab", "abc", "xy", "xyz")
    return not all(map(looks_numeric, labels))
