"""The shelf life of a stability study, by ICH Q1E."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.lines import Lines, log_u_bound, regress
from jaxalt.inference.prediction.answers import Reply
from jaxalt.inference.prediction.bound_options import read_request
from jaxalt.models.random_effect import LOT
from jaxalt.phrases import phrase
from jaxalt.study import words
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.study import Study
from jaxalt.text import Section

POOLING_LEVEL = 0.25


class _Batches(NamedTuple):
    lines: Lines
    pooled: str  # what they share
    p_slopes: float = np.nan
    p_intercepts: float = np.nan


def shelf_life_table(study: Study, confidence: float) -> Reply:
    request, design = read_request({"confidence": confidence, "side": "lower"}), drift_design(study)
    table, specification, model = study.table, design.specification, design.model
    if study.columns or model.repeated or model.curved or model.fits_exponent or model.censored:
        raise DataError(
            phrase(
                "ICH Q1E's shelf life is for exact readings at one condition, on the linear or "
                "sqrt path. Give no stresses and no {unit=}; name the batches with {lot=}, and the "
                "conditions with {by=}."
            )
        )
    codes = table.extra[LOT] if model.lots else np.zeros(len(table.count), np.intp)
    present = np.unique(codes[table.count > 0])
    power, weight = specification.exponent or 1.0, table.count * (codes == present[:, None])
    reading = design.gauge.standard(specification.scaled(table.extra["reading"]))
    new = None if model.estimates("new") else design.held[model.places["new"]]
    lines, *pooling = _pool(table.lower**power, reading, weight, new)
    (start, slope), gap = lines.line.T, design.gap
    with np.errstate(divide="ignore"):
        way = np.maximum(gap[0] + gap[1] * start, 0.0)
        estimate = np.where(slope > 0, way / np.abs(slope), np.inf) ** (1 / power)
    columns = {
        "intercept": design.gauge.scaled(start),
        "slope": design.gauge.step * slope,
        "estimate": estimate,
        "lower": np.exp(log_u_bound(lines, gap, 0.0, request.tail) / power),
    }
    labels = np.array(table.extra_labels[LOT], object)[present] if model.lots else ["all"]
    found = pd.DataFrame(columns, pd.Index(labels, name=specification.lot or "batch"))
    found = found.sort_values("lower", kind="stable")
    found.attrs = dict(zip(_Batches._fields[1:], pooling, strict=True))
    found.attrs |= {"shelf_life": float(found["lower"].iloc[0]), "confidence": confidence}
    oldest = table.lower[table.count > 0].max()
    sentence = (
        f"The shelf life is beyond the oldest reading, at {words.life_text(study, oldest)}. "
        "ICH Q1E allows at most twice that age, and at most 12 months more."
    )
    is_beyond = found["lower"].iloc[0] > oldest
    return Reply.carrying(
        found, [Finding("shelf_life_beyond_readings", sentence)] if is_beyond else []
    )


def _pool(u: np.ndarray, y: np.ndarray, weight: np.ndarray, new: float | None) -> _Batches:
    """The slopes are tested first. Batches that stay apart still share their mean square error."""
    from scipy.special import fdtrc

    count, n = len(weight), weight.sum(1)
    own = regress(u[None], y[None], weight, new)
    df = own.df.sum()
    if not np.isfinite(own.line).all() or df < 1:
        raise DataError("A shelf life needs two ages of each batch, and a third reading of one.")
    mean_u, mean_y = (weight @ u / n, weight @ y / n) if new is None else (0 * n, new + 0 * n)
    sizes = (weight * (u - mean_u[:, None]) ** 2).sum(1)

    def with_slopes(slopes: np.ndarray, size: np.ndarray, df: float) -> Lines:
        starts, along = mean_y - slopes * mean_u, np.column_stack([-mean_u, np.ones(count)])
        scatter = (weight * (y - starts[:, None] - slopes[:, None] * u) ** 2).sum() / df
        doubt = along[:, :, None] * along[:, None, :] / size[:, None, None]
        doubt[:, 0, 0] += (new is None) / n
        each = np.full((2, count), [[scatter], [df]])
        return Lines(np.column_stack([starts, slopes]), scatter * doubt, 0 * doubt, *each)

    def chance(fewer: Lines, more: Lines) -> float:
        gain = fewer.scatter[0] * fewer.df[0] - more.scatter[0] * more.df[0]
        return float(fdtrc(count - 1, more.df[0], max(gain, 0.0) / (count - 1) / more.scatter[0]))

    apart = with_slopes(own.line[:, 1], sizes, df)
    if count == 1:
        return _Batches(apart, "nothing")
    slope, total = (np.full(count, a) for a in (sizes @ own.line[:, 1] / sizes.sum(), sizes.sum()))
    parallel = with_slopes(slope, total, df + count - 1)
    if (p_slopes := chance(parallel, apart)) < POOLING_LEVEL:
        return _Batches(apart, "nothing", p_slopes)
    one = regress(u[None], y[None], np.tile(weight.sum(0), (count, 1)), new)
    p_intercepts = chance(one, parallel) if new is None else np.nan
    if p_intercepts < POOLING_LEVEL:
        return _Batches(parallel, "slopes", p_slopes, p_intercepts)
    return _Batches(one, "slopes and intercepts", p_slopes, p_intercepts)


def describe_shelf_life(study: Study, table: pd.DataFrame) -> tuple[str, Section]:
    """A sentence with the answer, and its table."""
    told = table.attrs
    whose = f", that of batch {table.index[0]}" if table["lower"].nunique() > 1 else ""
    sentence = (
        f"The shelf life by ICH Q1E is {words.life_text(study, told['shelf_life'])}{whose}: there "
        f"the one-sided {words.percent(told['confidence'])} bound on the mean meets the limit."
    )
    tests = [
        f"p = {told[f'p_{name}']:.2g} for equal {name}"
        for name in ("slopes", "intercepts")
        if not np.isnan(told[f"p_{name}"])
    ]
    notes = [f"Pooled at {POOLING_LEVEL}: {told['pooled']} ({', '.join(tests)})."] if tests else []
    return sentence, Section("Shelf life by ICH Q1E, worst first", (), table.reset_index(), notes)
