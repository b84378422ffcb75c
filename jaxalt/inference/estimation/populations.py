"""Subpopulations: the highest of several peaks, and what is known where there is none."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Index, Notes, add_notes
from jaxalt.inference.kernels.fitting import BULK_TOLERANCE, CERTAIN, Estimate, fit_peaks
from jaxalt.models.defective import ODDS
from jaxalt.models.protocol import Model, Wrapper
from jaxalt.models.records import SURVIVOR, Rows, pick
from jaxalt.phrases import phrase
from jaxalt.study import words

NEARLY_AS_HIGH = 2.0  # in log-likelihood
_ONE_SIDED = 1.353  # the drop in log-likelihood at a one-sided 95% bound
_SHARES_TRIED = 32
_ONE_POPULATION = Finding(
    "one_population",
    phrase(
        "One population fits these data about as well, so the weak share is barely known. Do not "
        "rely on Fisher bounds; use {method=likelihood}, and compare with the fit without "
        "{population=}."
    ),
)
SECOND_PEAK = Finding(
    "second_peak",
    phrase(
        "The likelihood has a second peak that is nearly as high, and at which less than half or "
        "more than twice as many fail early. The bounds do not allow for it. Assume what is known "
        "with {fixed=}, or test more."
    ),
)


def highest_peaks(
    model: Model,
    take: Callable[[Index], Rows],
    known: np.ndarray,
    cost: int,
    work: str | None = None,
) -> tuple[Estimate, np.ndarray]:
    """`known` has each set's held parameters, and the estimate of the model that this one wraps."""
    return run(
        Kernel(fit_peaks, (model,)),
        len(known),
        lambda part: (take(part), known[part]),
        rows=4 * cost,
        shared=(np.array(BULK_TOLERANCE),),
        work=work,
    )


def doubt_peaks(model: Wrapper, found: np.ndarray, gains: np.ndarray, margins: np.ndarray) -> Notes:
    notes: Notes = {}
    barely = (gains < model.chance_gain) & model.estimates(ODDS)
    for finding, which in ((_ONE_POPULATION, barely), (SECOND_PEAK, margins < NEARLY_AS_HIGH)):
        add_notes(notes, dict.fromkeys(np.flatnonzero(found & which).tolist(), [finding]))
    return notes


def bound_on_share(model: Wrapper, rows: Rows, known: np.ndarray, highest: float) -> str:
    """What data without an estimate still show. `highest` is one population's log-likelihood."""
    units, failures = rows.weight.sum(), rows.weight[rows.kind != SURVIVOR].sum()
    if model.twins:
        most = words.number(-100 * np.expm1(np.log(0.05) / units), 2)
        return f"With 95% confidence, under {most}% would fail before the first failure seen."
    if not model.estimates(ODDS) or failures == units:
        return ""
    odds = np.linspace(np.log(failures / (units - failures)) - 1, 7, _SHARES_TRIED)
    starts, every = np.tile(known, (len(odds), 1)), np.zeros(len(odds), int)
    starts[:, model.places[ODDS]] = odds
    held, batch = replace(model, fixed=(ODDS,)), pick(rows, None)
    found = highest_peaks(held, lambda part: pick(batch, every[part]), starts, len(rows.weight))[0]
    profile = np.maximum.accumulate(np.where(found.verdict == CERTAIN, found.log_likelihood, -1e9))
    least = np.interp(max(highest, profile[-1]) - _ONE_SIDED, profile, odds)
    return f"With 95% confidence, at least {words.number(100 / (1 + np.exp(-least)), 2)}% can fail."
