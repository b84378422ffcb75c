"""Why a relationship that is not linear has no estimate, and what to know of one that it has."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.compiling import own_settings
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Notes, add_notes
from jaxalt.inference.estimation.existence import Wording
from jaxalt.inference.estimation.populations import NEARLY_AS_HIGH, SECOND_PEAK
from jaxalt.inference.kernels.fitting import Estimate
from jaxalt.models import exposure
from jaxalt.models.curves import CurvedLife, fatigue
from jaxalt.models.records import Rows
from jaxalt.models.transforms import LOG
from jaxalt.phrases import phrase
from jaxalt.study import words

_ALIKE = 1e-7  # the least singular value of columns of length 1


def why_no_curve(
    model: CurvedLife, rows: Rows, held: np.ndarray, reached: np.ndarray, wording: Wording
) -> str:
    def log_age(vector: Array) -> Array:
        p = model.unpack(vector)
        return exposure.log_age(*model.ageing(p, rows.stress), rows.log_time)[0]

    with own_settings():
        start = jax.jit(
            lambda: model.pack(model.starts(model.unpack(jnp.asarray(held)), rows)[0])
        )()
        start = np.where(np.isfinite(start), np.asarray(start), 0.0)
        slopes = np.asarray(jax.jit(jax.jacfwd(log_age))(start))[rows.weight > 0]
    names = np.array([each.name.removeprefix("=") for each in model.entries], object)
    names[model.named("slopes")] = wording.terms
    is_own = np.array([each.name.startswith("=") for each in model.entries]) & model.free
    in_mu = np.flatnonzero(
        model.free
        & ~model.named("sigma", "sigma_slopes", *(e.name for e in model.family.shape_parameters))
    )
    if len(in_mu) and np.isfinite(slopes).all():
        lengths = np.linalg.norm(columns := slopes[:, in_mu], axis=0)
        padded = np.vstack(
            [columns / np.where(lengths > 0, lengths, 1.0), np.zeros((len(in_mu),) * 2)]
        )
        _, sizes, directions = np.linalg.svd(padded, full_matrices=False)
        if sizes[-1] < _ALIKE:
            *others, last = names[in_mu[np.abs(directions[-1]) > 1e-4]]
            cause = (
                f"tell {last!r} from {words.listed([repr(n) for n in others])}"
                if others
                else f"show {last!r}, which changes no life"
            )
            return phrase(
                "These data cannot {}. Test at more levels, take a parameter out of the function, "
                "or assume one with {}.",
                cause,
                wording.fixing(last),
            )
    with np.errstate(all="ignore"):
        moves = np.nan_to_num(
            np.abs(reached - start) / (np.abs(start) + model.transformed(LOG) + 1e-300)
        )
    name = names[np.where(is_own, moves, -1).argmax()]
    return phrase(
        "The likelihood has no maximum near any start: it keeps rising as {!r} goes to infinity, "
        "or to the edge of the values that it can take. A simpler model may fit as well. Try "
        "that, or another start, or assume the value with {}.",
        name,
        wording.fixing(name),
    )


def doubt_curves(
    model: CurvedLife, estimate: Estimate, found: np.ndarray, margins: np.ndarray
) -> Notes:
    notes: Notes = {
        at: [SECOND_PEAK] for at in np.flatnonzero(found & (margins < NEARLY_AS_HIGH)).tolist()
    }
    for limit in (curve.parameters[1] for curve in model.curves if curve.function is fatigue):
        sentence = (
            f"{limit.name[1:]} is estimated below 0, so the data show no fatigue limit. Use power."
        )
        below = np.flatnonzero(found & (model.unpack(estimate.parameters)[limit.key] < 0))
        add_notes(notes, dict.fromkeys(below.tolist(), [Finding("no_fatigue_limit", sentence)]))
    return notes
