"""Plots, drawn with Matplotlib. Each takes an optional `ax`, and returns the Axes."""

from jaxalt.show.plots.degradation import degradation, rates
from jaxalt.show.plots.distributions import distributions
from jaxalt.show.plots.forecast import forecast
from jaxalt.show.plots.groups import groups
from jaxalt.show.plots.lots import lots
from jaxalt.show.plots.precision import precision
from jaxalt.show.plots.prior import prior
from jaxalt.show.plots.probability import probability, residuals
from jaxalt.show.plots.profiles import profiles
from jaxalt.show.plots.reliability import reliability
from jaxalt.show.plots.stress import acceleration, life_stress, residuals_against_stress

__all__ = [
    "acceleration",
    "degradation",
    "distributions",
    "forecast",
    "groups",
    "life_stress",
    "lots",
    "precision",
    "prior",
    "probability",
    "profiles",
    "rates",
    "reliability",
    "residuals",
    "residuals_against_stress",
]
