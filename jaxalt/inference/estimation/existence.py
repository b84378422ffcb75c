"""Why a data set has no estimate, found from its layout and not from where Newton ended."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.estimation.recession import find_direction, null_space
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.records import (
    FAILURE,
    INTERVAL_CENSORED,
    LEFT_CENSORED,
    SURVIVOR,
    Rows,
    Stress,
    pick_rows,
)
from jaxalt.phrases import Phrase, as_flags, fixing, for_report, option, phrase
from jaxalt.study import words


class Wording(NamedTuple):
    """What the messages call things."""

    terms: Sequence[str]
    stresses: Sequence[tuple[str, ...]]  # those in each term
    categories: frozenset[str] = frozenset()
    describe: Callable[[str, int], str] | None = None  # a stress's value in a row
    mode: str | None = None
    can_fix: bool = True

    def fixing(self, *names: str) -> str:
        """How to assume these parameters."""
        fixed = fixing(*names)
        if self.mode is not None:
            values = ", ".join(f"{name!r}: …" for name in names) or "…"
            flags = as_flags("fixed", f"NAME=VALUE@{self.mode}")
            fixed = Phrase(f"fixed={{{self.mode!r}: {{{values}}}}} ({flags})", flags)
        advice = phrase("{} or as a range with {prior=}", fixed)
        if self.can_fix:
            return advice
        return Phrase(
            "fixed= (in fit_many) or as a range with prior= (in fit_many)", for_report(advice)
        )


NO_FAILURES = Finding(
    "no_failures",
    phrase(
        "No unit failed, so the data show only that life is long, not how long. To bound the life "
        "and the failure rate, call {jaxalt.demonstrate} with the same data and stresses, and "
        "assume each coefficient, as in {}, or give its range with {prior=}. If some units did "
        "fail, check how the status column was read.",
        option("fixed", {"temp_c": 0.7}),
    ),
)
_ALL_FAILED = Finding(
    "one_sided",
    "Every unit had already failed at its first inspection, so the data show only that life is "
    "short, not how short. Inspect earlier, or test at a lower stress.",
)


def diagnose(model: AcceleratedLife, rows: Rows, wording: Wording) -> Finding | None:
    """The cause, or None if the layout of the data allows a maximum."""
    live = np.flatnonzero(rows.weight > 0)
    if model.estimates("intercept"):
        if (rows.kind[live] == SURVIVOR).all():
            return NO_FAILURES
        if (rows.kind[live] == LEFT_CENSORED).all():
            return _ALL_FAILED
    changing = rows.stress.paths is not None
    rows = _as_steps(pick_rows(rows, live)) if changing else pick_rows(rows, live)
    describe = wording.describe

    def value(stress: str, row: int) -> str:
        return describe(stress, live[row]) if describe and not changing else ""

    terms = rows.stress.terms.T
    spread = np.ptp(terms, axis=0) if model.estimates("intercept") else np.abs(terms).max(0)
    if (spread == 0).any():
        return _single_level(wording, int(spread.argmin()), value)
    x = (terms - terms.mean(0) * model.estimates("intercept")) / spread
    x = np.column_stack([np.full(len(x), float(model.estimates("intercept"))), x])[
        :, int(not model.estimates("intercept")) :
    ]
    first_term = int(model.estimates("intercept"))

    if (unseen := null_space(x)).size:
        return _collinear(wording, _involved(unseen[first_term:, 0]))
    starts = (rows.kind == SURVIVOR) | (rows.kind == INTERVAL_CENSORED)
    ends = (rows.kind == LEFT_CENSORED) | (rows.kind == INTERVAL_CENSORED)
    steady = (rows.kind == FAILURE) | (rows.kind == INTERVAL_CENSORED)
    direction = find_direction(x[steady], np.vstack([-x[starts], x[ends]]))
    if direction is not None:
        moved = np.abs(x @ direction) > 1e-7
        return _one_sided(wording, _involved(direction[first_term:]), rows, moved, value)

    if changing or not model.estimates_spread:
        return None
    y = rows.log_time - (0.0 if rows.stress.offset is None else rows.stress.offset)
    y = y - y.mean() * model.estimates("intercept")
    lower = np.column_stack([-x, y])
    upper = np.column_stack([-x, y + (0.0 if rows.log_ratio is None else rows.log_ratio)])
    sharper = -np.eye(lower.shape[1])[-1:]
    falling = np.vstack([sharper, lower[starts], -upper[ends]])
    if find_direction(lower[rows.kind == FAILURE], falling) is not None:
        return _no_spread(model, rows, wording)
    return None


def screen(model: AcceleratedLife, rows: Rows, wording: Wording) -> np.ndarray:
    """For many sets, the code that `diagnose` would give where it is plain to see, or else ""."""
    codes, live = np.full(len(rows.weight), "", object), rows.weight > 0
    if not model.estimates("intercept"):
        return codes
    failed = live & (rows.kind != SURVIVOR)
    if rows.stress.paths is None and model.terms and not wording.categories:
        some = np.take_along_axis(rows.stress.terms, live.argmax(1)[:, None, None], 2)
        terms = np.where(live[:, None], rows.stress.terms, some)
        low, high = terms.min(2), terms.max(2)
        first = np.where(failed[:, None], terms, np.inf).min(2)
        last = np.where(failed[:, None], terms, -np.inf).max(2)
        scaled = (terms - terms.mean(2, keepdims=True)) / np.maximum(high - low, 1e-300)[..., None]
        apart = np.linalg.eigvalsh(scaled @ scaled.swapaxes(1, 2))[:, 0] > 1e-4
        at_one_end = ((first == high) | (last == low)).any(1)
        codes[apart & at_one_end] = "one_sided"
    codes[~failed.any(1)] = "no_failures"
    return codes


def _listed(names: Sequence[str]) -> str:
    return words.listed([repr(name) for name in dict.fromkeys(names)])


def _involved(direction: np.ndarray) -> list[int]:
    size = np.abs(direction)
    return np.flatnonzero(size > 1e-6 * size.max(initial=0)).tolist()


def _assume(wording: Wording, term: str) -> str:
    return "assume its coefficient with " + wording.fixing(term)


def _single_level(wording: Wording, term: int, value: Callable[[str, int], str]) -> Finding:
    name, stresses = wording.terms[term], wording.stresses[term]
    if len(stresses) > 1 or stresses[0] in wording.categories:
        return Finding(
            "collinear",
            phrase(
                "No unit was tested at the conditions that would show the term {!r}. Drop it, or "
                "{}.",
                name,
                _assume(wording, name),
            ),
        )
    level = value(stresses[0], 0)
    return Finding(
        "single_level",
        phrase(
            "The stress {!r} has a single level{}, so its effect on life cannot be estimated. "
            "Test at a second level, leave it out, or {}, such as a known activation energy.",
            name,
            f" ({level})" if level else "",
            _assume(wording, name),
        ),
    )


def _collinear(wording: Wording, terms: list[int]) -> Finding:
    names = [wording.terms[term] for term in terms]
    return Finding(
        "collinear",
        phrase(
            "The terms {} move together in this test, so their effects cannot be told apart. Test "
            "a condition that breaks the pattern, drop {!r}, or {}.",
            _listed(names),
            names[-1],
            _assume(wording, names[-1]),
        ),
    )


def _one_sided(
    wording: Wording,
    terms: list[int],
    rows: Rows,
    moved: np.ndarray,
    value: Callable[[str, int], str],
) -> Finding:
    """`moved` marks the rows whose life can run off to infinity, or to zero, at no cost."""
    if not terms:
        return NO_FAILURES if (rows.kind == SURVIVOR).all() else _ALL_FAILED
    stresses = list(dict.fromkeys(s for term in terms for s in wording.stresses[term]))
    name, failed = wording.terms[terms[-1]], rows.kind != SURVIVOR
    spared = np.flatnonzero(moved & ~failed).tolist()
    for stress in (s for s in stresses if s in wording.categories):
        if len(spared) and value(stress, spared[0]):
            with_failures = {value(stress, row) for row in np.flatnonzero(failed).tolist()}
            for level in (value(stress, row) for row in spared):
                if level not in with_failures:
                    return Finding(
                        "level_without_failures",
                        phrase(
                            "No unit failed at {}, so the life there could be any length. Merge "
                            "that level with another, leave its rows out, or {}.",
                            level,
                            _assume(wording, name),
                        ),
                    )

    def where(row: int) -> str:
        return ", ".join(filter(None, (value(stress, row) for stress in stresses)))

    if (moved & failed).any():
        level = where(int(np.argmax(moved & failed)))
        cause = "on one side of the range" + (f" (such as {level})" if level else "")
        cause = f"every unit {cause} had failed by its first inspection"
        cause += ", and none on the other side failed" if spared else ""
    elif len(stresses) == 1 and len(terms) == 1:
        level = where(int(np.argmax(failed)))
        cause = "all failures are at one end of the range" + (f" ({level})" if level else "")
    else:
        level = where(spared[0])
        cause = "the failures are at too few of the conditions"
        cause += f" (there are none at {level})" if level else ""
    return Finding(
        "one_sided",
        phrase(
            "The effect of {} has no finite estimate: {}, so an ever stronger effect fits ever "
            "better. Run the other levels until some units fail, or {}, such as a known "
            "activation energy or exponent.",
            _listed(stresses),
            cause,
            _assume(wording, name),
        ),
    )


def assume_spread(model: AcceleratedLife, wording: Wording) -> str:
    fixed = wording.fixing(model.family.spread_name)
    return phrase("Assume it with {}, use the exponential distribution", fixed)


def _no_spread(model: AcceleratedLife, rows: Rows, wording: Wording) -> Finding:
    failures = rows.weight[rows.kind != SURVIVOR].sum()
    which = "the only one" if failures == 1 else f"all {failures:,.0f} of them"
    cause = f"the model can pass exactly through {which}, with no survivor beyond it"
    if not (rows.kind == FAILURE).any():
        cause = "a life with no spread at all fits what the inspections found as well as any"
    return Finding(
        "no_spread",
        phrase(
            "There are too few distinct failures to give a spread: {}. {}, or get more failures "
            "at different times.",
            cause,
            assume_spread(model, wording),
        ),
    )


def _as_steps(rows: Rows) -> Rows:
    """Rows under changing stress as the exponential model sees them, one for each step."""
    paths, path = rows.stress.paths, rows.stress.path
    assert paths is not None
    time = np.exp(rows.log_time + (0.0 if rows.log_ratio is None else rows.log_ratio)) * (1 - 1e-13)
    longest = np.zeros(len(paths.period))
    np.maximum.at(longest, path, time)
    visited = paths.terms.mean(2)[paths.start < longest[:, None]]
    failed = rows.kind != SURVIVOR
    path, time, period = path[failed], time[failed], paths.period[path[failed]]
    time = np.where(period > 0, time % np.where(period > 0, period, 1.0), time)
    piece = np.maximum((paths.start[path] < time[:, None]).sum(1) - 1, 0)
    terms = np.vstack([paths.terms.mean(2)[path, piece], visited])
    kind = np.where(np.arange(len(terms)) < len(path), FAILURE, SURVIVOR)
    return Rows(np.zeros(len(kind)), kind, np.ones(len(kind)), Stress(terms.T))
