"""How far an answer lies beyond the readings: in time, and along the path to the limit."""

import numpy as np

from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.estimation.drift_attempts import gaps
from jaxalt.inference.estimation.readings import ReadingSets
from jaxalt.inference.kernels.readings import along_curve
from jaxalt.phrases import phrase
from jaxalt.study import words
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.study import Study

_OLDEST = "the age of the oldest reading"

_FAR = 10.0  # times the oldest reading's age
_FAR_ALONG = 3.0  # the same, once the readings' ages are taken to the same stress
_ROWS_AT_ONCE = 1 << 20
_CAVEAT = "The bounds assume that the path and the relationships hold all the way."


def _oldest(study: Study, count: int = 1) -> np.ndarray:
    table, ages = study.table, study.table.lower * (study.table.count > 0)
    if table.group is None or count == 1:
        return np.full(count, ages.max())
    oldest = np.zeros(count)
    np.maximum.at(oldest, table.group, ages)
    return oldest


def _times(factors: np.ndarray) -> str:
    ends = dict.fromkeys(words.number(f, 3 - (f < 100)) for f in (factors.min(), factors.max()))
    return f"{' to '.join(ends)} times"


def far_in_time(
    study: Study, times: np.ndarray, subject: str = "The age asked about"
) -> list[Finding]:
    oldest = _oldest(study)[0]
    if not times.max() > _FAR * oldest > 0:
        return []
    sentence = (
        f"{subject} is an extrapolation to {_times(times.max(keepdims=True) / oldest)} "
        f"{_OLDEST} ({words.life_text(study, oldest)}). {_CAVEAT}"
    )
    return [Finding("age_beyond_readings", sentence)]


def beyond_readings(solved: Solved, lives: np.ndarray, name: str = "life") -> list[Finding]:
    """`lives` has a row for each data set. Refits of a bootstrap have nothing new to say."""
    if not all(isinstance(block.sets, ReadingSets) for block in solved.blocks):
        return []
    oldest = _oldest(solved.study, solved.count)
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = lives / oldest[:, None]
    far = np.isfinite(factors) & (factors > _FAR)
    if not far.any():
        return short_of_limit(solved)
    if solved.groups is None:
        subject, age = f"The {name}", f" ({words.life_text(solved.study, oldest[0])})"
        far = factors > 1
    else:
        subject, age = f"In {far.any(1).sum():,} of the groups, the {name}", ""
    sentence = f"{subject} is an extrapolation to {_times(factors[far])} {_OLDEST}{age}."
    return [Finding("life_beyond_readings", f"{sentence} {_CAVEAT}"), *short_of_limit(solved)]


def progress(solved: Solved) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The data sets in which no level got near the limit, and `_progress` for all of them."""
    share, factor = np.ones((2, solved.count))
    for block in (block for block in solved.blocks if not block.no_drift):
        size = max(_ROWS_AT_ONCE // block.sets.cost, 1)
        for start in range(0, len(block.members), size):
            part = block.only(slice(start, start + size))
            share[part.members], factor[part.members] = _progress(part)
    return np.flatnonzero((factor > _FAR_ALONG) & (factor < np.inf)), share, factor


def stops_short(share: float, factor: float, whose: str = "") -> Finding:
    ending = "." if whose else phrase(", which {compare_paths()} shows.")
    return Finding(
        "short_of_limit",
        f"{whose or 'The'} readings cover only {words.number(100 * share, 2)}% of the way to the "
        "limit: even at the level that drifted most, the median life is "
        f"{_times(np.array([factor]))} the age of its last reading. So the life rests on the "
        "choice of path and scale" + ending,
    )


def short_of_limit(solved: Solved) -> list[Finding]:
    """It holds whatever the conditions of use are."""
    short, share, factor = progress(solved)
    if not len(short):
        return []
    worst, whose = int(short[factor[short].argmax()]), ""
    if solved.groups is not None:
        name = words.group_name(solved.groups[worst])
        whose = f"{len(short):,} of the groups stop far short of the limit. In {name} the"
    return [stops_short(share[worst], factor[worst], whose)]


def _progress(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """The share of the way that the median unit has gone at most, and the factor in time left."""
    rows, p, design = block.rows(slice(None)), block.values, drift_design(block)
    mu = p["intercept"][:, None] + np.einsum("st,str->sr", p["slopes"], rows.stress.terms)
    mu += 0.0 if rows.stress.offset is None else rows.stress.offset
    last = rows.log_time.max(1) if design.model.repeated else rows.log_time
    exponent = design.specification.exponent or p["exponent"]
    log_drift = last * (p["exponent"][:, None] if design.model.fits_exponent else 1.0) - mu
    gap = gaps(block, block.estimate.parameters)
    if design.model.curved:
        items = slicing((block.estimate.parameters, log_drift.max(1), gap))
        return run(Kernel(along_curve, (design.model,)), len(gap), items, rows=64)
    share = np.exp(log_drift.max(1)) / gap
    with np.errstate(over="ignore"):
        return share, share ** (-1 / exponent)
