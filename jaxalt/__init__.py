"""Accelerated life test analysis on a batched JAX engine."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from jaxalt._version import __version__ as __version__
from jaxalt.errors import DataError, FitError

if _TYPE_CHECKING:
    import jaxalt.planning as planning
    import jaxalt.plot as plot
    from jaxalt.bulk.arrays import fit_arrays, solve
    from jaxalt.bulk.parquet import fit_parquet
    from jaxalt.estimators.cox import cox
    from jaxalt.estimators.graphical import graphical
    from jaxalt.extensions.degradation import fit_degradation
    from jaxalt.extensions.demonstration.demonstrating import demonstrate
    from jaxalt.extensions.modes.results import fit_modes
    from jaxalt.fitting import fit, fit_many, load
    from jaxalt.models.families import Distribution
    from jaxalt.results.fit import Fit
    from jaxalt.results.fits import Fits
    from jaxalt.selection.search import search
    from jaxalt.show.report.report import report
    from jaxalt.tables.files.examples import example
    from jaxalt.tables.files.reader import read

__all__ = [
    "DataError",
    "Distribution",
    "Fit",
    "FitError",
    "Fits",
    "cox",
    "demonstrate",
    "example",
    "fit",
    "fit_arrays",
    "fit_degradation",
    "fit_many",
    "fit_modes",
    "fit_parquet",
    "graphical",
    "load",
    "planning",
    "plot",
    "read",
    "report",
    "search",
    "solve",
]

# Names are imported on first use, so that `jaxalt --help` loads neither JAX nor pandas.
_HOMES = {
    "Distribution": "models.families",
    "Fit": "results.fit",
    "Fits": "results.fits",
    "cox": "estimators.cox",
    "demonstrate": "extensions.demonstration.demonstrating",
    "example": "tables.files.examples",
    "fit": "fitting",
    "fit_arrays": "bulk.arrays",
    "fit_degradation": "extensions.degradation",
    "fit_many": "fitting",
    "fit_modes": "extensions.modes.results",
    "fit_parquet": "bulk.parquet",
    "graphical": "estimators.graphical",
    "load": "fitting",
    "read": "tables.files.reader",
    "report": "show.report.report",
    "search": "selection.search",
    "solve": "bulk.arrays",
}
_MODULES = ("planning", "plot")


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"jaxalt.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxalt' has no attribute {name!r}")
    globals()[name] = found = getattr(_import_module(f"jaxalt.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return sorted(__all__)
