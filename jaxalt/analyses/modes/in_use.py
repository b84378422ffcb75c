"""The summary's part on use: which mode ends life, and what designing each one out would gain."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.analyses.modes.shares import breakdown
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.phrases import phrase
from jaxalt.results.opening import LEADING_FRACTION
from jaxalt.results.summary import Summary, Wanted
from jaxalt.study import words
from jaxalt.study.modes.specification import modes_of
from jaxalt.study.modes.tables import ends_of, failures_of, say_left_out
from jaxalt.study.study import Study
from jaxalt.text import Section

_MOST_CONDITIONS_STATED = 3
_MOST_LEVELS_WITH_FACTORS = 40


class InUse(NamedTuple):
    """One condition's breakdown, by fraction and then by mode. NaN lies beyond a mission's end."""

    at: dict[str, Any]
    where: str
    p: list[float]  # the first is the one in the answer
    life: np.ndarray
    shares: np.ndarray
    alone: np.ndarray
    without: np.ndarray
    ever: np.ndarray  # the shares once all have failed


def add_modes(solved: Solved, summary: Summary, wanted: Wanted) -> Summary:
    study, specification = solved.study, modes_of(solved)
    failures, tested = failures_of(study), _shares_in_test(study)
    counts = {
        "mode": specification.names,
        "failures": failures,
        "share in the test": tested.round(3),
    }
    notes = [] if specification.competing else ["Shares are of the units' first failures."]
    if specification.prior and wanted.uses:
        notes.append("The tables on the modes are at the parameters' posterior medians.")
    uses = _in_use(solved, wanted) if wanted.uses and len(specification.names) > 1 else []
    remarks, extra = say_left_out(study), []
    for number, use in enumerate(uses):
        if number < _MOST_CONDITIONS_STATED:
            remarks.append(_blame(study, use, tested, named=len(uses) > 1))
        own = {f"share of the first {words.percent(use.p[0])}": use.shares[0].round(3)}
        own |= {} if np.isnan(use.ever).all() else {"share of all": use.ever.round(3)}
        own[f"{words.name_life(use.p[0])} alone"] = use.alone[0]
        title = f"Failure modes {use.where}".rstrip()
        extra += [Section(title, (), pd.DataFrame(counts | own), notes), _designed_out(study, use)]
        extra += _factors(solved, use) if wanted.mission is None else []
    families = dict.fromkeys(mode.family.name for mode in specification.modes)
    records = {
        name: {
            "distribution": mode.family.name,
            "failures": failures[k],
            "share_in_test": float(tested[k]),
            "in_use": [record for use in uses for record in _records(use, k)],
        }
        for k, (name, mode) in enumerate(specification.by_name.items())
    }
    return summary._replace(
        remarks=remarks,
        extra=extra or [Section("Failure modes", (), pd.DataFrame(counts), notes)],
        record=summary.record
        | {
            "distribution": ", ".join(families),
            "modes": records,
            "without": specification.left_out,
        },
    )


def _shares_in_test(study: Study) -> np.ndarray:
    """Of the units' first failures. Modes that were found together share one."""
    upper = np.array(ends_of(study)[1])
    first = (upper == study.table.upper) & (upper < np.inf)
    units = first / np.maximum(first.sum(0), 1) @ study.table.count
    return units / (units.sum() or np.nan)


def _in_use(solved: Solved, wanted: Wanted) -> list[InUse]:
    p, count = list(dict.fromkeys(wanted.p)) or [LEADING_FRACTION], len(wanted.uses)
    estimand, found = breakdown(solved, p, wanted.at, wanted.mission)
    ever = breakdown(solved, None, wanted.at, wanted.mission)[1]
    life, shares, alone, without = (each.reshape(count, len(p), -1) for each in found)
    ends = (
        np.full(count, np.inf) if estimand.mission_end is None else estimand.mission_end[:: len(p)]
    )
    return [
        InUse(
            use,
            words.place_text(solved.study, use, wanted.mission is not None),
            p,
            np.where(life[k] > end, np.nan, life[k])[:, 0],
            np.where(life[k] > end, np.nan, shares[k]),
            np.where(alone[k] > end, np.nan, alone[k]),
            np.where(without[k] > end, np.nan, without[k]),
            np.where(ever.life[0, k] > end, np.nan, ever.shares[0, k]),
        )
        for k, (use, end) in enumerate(zip(wanted.uses, ends, strict=True))
    ]


def _records(use: InUse, mode: int) -> list[dict[str, Any]]:
    own = {"share": use.shares, "life_alone": use.alone, "life_without": use.without}
    return [
        {"at": use.at, "p": use.p[k]} | {name: float(each[k, mode]) for name, each in own.items()}
        for k in np.argsort(use.p)
    ]


def _share_text(share: float) -> str:
    if share in (0, 1) or 0.01 <= share <= 0.99:
        return f"{100 * share:.0f}%"
    return "over 99%" if share > 0.5 else "under 1%"


def _blame(study: Study, use: InUse, tested: np.ndarray, named: bool) -> str:
    names, p, shares = modes_of(study).names, use.p[0], use.shares[0]
    if np.isnan(shares).any():
        return f"The mission ends before {words.percent(p)} have failed."
    worst, usual = int(shares.argmax()), int(tested.argmax())
    where = f" {use.where}" if named else (" there" if use.where else "")
    sentence = (
        f"The mode that ends life{where} is {names[worst]!r}: it causes "
        f"{_share_text(min(shares[worst], 0.999))} of the first {words.percent(p)} of failures"
    )
    if not np.isnan(tested[worst]):
        sentence += f", and caused {_share_text(tested[worst])} of those in the test"
        sentence += f", where {names[usual]!r} led" if tested[usual] > tested[worst] else ""
    if use.ever.argmax() != worst and not np.isnan(use.ever).any():
        sentence += f". In the end most fail by {names[use.ever.argmax()]!r}"
    if np.isnan(life := use.without[0, worst]):
        return f"{sentence}."
    gain = f"the {words.name_life(p)} would be {words.life_text(study, life)}"
    return f"{sentence}. With {names[worst]!r} designed out, {gain}."


def _designed_out(study: Study, use: InUse) -> Section:
    rows = ["as it is", *(f"without {name}" for name in modes_of(study).names)]
    lives = {words.name_life(use.p[k]): [use.life[k], *use.without[k]] for k in np.argsort(use.p)}
    title = " ".join(filter(None, ["Life", use.where, "with each mode designed out"]))
    advice = phrase("For bounds on these, leave the mode out with {without()}.")
    return Section(title, (), pd.DataFrame({"": rows} | lives), [advice])


def _factors(solved: Solved, use: InUse) -> list[Section]:
    study, cells = solved.study, solved.study.cells()[1]
    if study.profiles is not None or not 1 < len(cells) <= _MOST_LEVELS_WITH_FACTORS:
        return []
    lot = {name: value for name, value in use.at.items() if name == study.specification.lot}
    found = breakdown(solved, use.p[0], cells.assign(**lot), None)[1]
    own = pd.DataFrame(use.alone[0] / found.alone[0], columns=list(modes_of(study).names))
    whole = pd.DataFrame({"whole product": use.life[0] / found.life[0]})
    title = f"Acceleration factor of each level over use, for the {words.name_life(use.p[0])}"
    return [Section(title, (), pd.concat([cells, own, whole], axis=1))]
