"""A parameter's prior against its posterior."""

import numpy as np
from matplotlib.axes import Axes

from jaxalt.errors import DataError, unknown_name
from jaxalt.models.prior import log_density_on_host
from jaxalt.models.transforms import LOG, LOGIT, TRANSFORMS
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import study_of
from jaxalt.show.drawing import canvas, scales
from jaxalt.show.plots import curves
from jaxalt.study import words
from jaxalt.study.priors import place_priors

_DRAWS, _BINS, _POINTS = 8192, 36, 600
_REACH = 3.5  # standard deviations of the prior


def prior(fit: Fit, parameter: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The prior density of a parameter, by default the first that has one, and its posterior."""
    study = study_of(curves.one_fit(fit, any_kind=True))
    if not (stated := {each.name: each for each in place_priors(study.design)}):
        raise DataError("This plot is of a fit with a prior. State one with prior= (--prior).")
    if (name := next(iter(stated)) if parameter is None else parameter) not in stated:
        raise unknown_name("parameter with a prior called", name, stated)
    own = stated[name]
    scale, (mean, sd, *_) = TRANSFORMS[own.transform], own.outline
    draws = scale.forward(fit.posterior(_DRAWS)[name].to_numpy())
    shown = np.quantile(draws, [0.001, 0.999])
    heights, edges = np.histogram(draws, _BINS, tuple(shown), density=True)
    ends = np.append(shown, mean + _REACH * np.array([-sd, sd]) if sd < np.inf else [])
    x = np.linspace(*scales.linear_limits(ends), _POINTS)
    log_density = log_density_on_host(own.prior, own.transform, x)
    density = np.exp(log_density - log_density.max())
    density /= np.trapezoid(density, x)
    if own.transform == LOGIT:  # a share is drawn on its own scale, and not in log odds
        heights = heights * np.diff(edges) / np.diff(scale.back(edges))
        density /= scale.slope(scale.back(x))

    ax = canvas.begin(ax, (canvas.SIZE[0], 2.8))
    limits = tuple(scale.back(x[[0, -1]]))
    if own.transform == LOG:
        scales.log_axis(ax, "x", limits)
    else:
        scales.round_ticks(ax.xaxis)
    ax.set(xlim=limits, ylim=(0, 1.08 * max(heights.max(), density.max())), yticks=[])
    bars = ax.stairs(heights, scale.back(edges), fill=True, color=canvas.SKY, label="Posterior")
    (line,) = ax.plot(scale.back(x), density, color=canvas.INK, linewidth=1.4, label="Prior")
    subject, entries = words.parameter_text(study, name), [(line, "Prior"), (bars, "Posterior")]
    return canvas.finish(ax, f"Prior and posterior of {name}", subject, "Density", entries)
