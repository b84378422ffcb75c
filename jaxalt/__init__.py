"""Accelerated life test analysis on a batched JAX engine."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from jaxalt._version import __version__ as __version__
from jaxalt.collecting import collecting_seldom as _collecting_seldom
from jaxalt.errors import DataError, FitError

if _TYPE_CHECKING:
    import jaxalt.planning as planning
    import jaxalt.plot as plot
    from jaxalt.analyses.bulk.arrays import fit_arrays
    from jaxalt.analyses.bulk.parquet import fit_parquet
    from jaxalt.analyses.bulk.solver import solve
    from jaxalt.analyses.comparison import compare
    from jaxalt.analyses.degradation.results import fit_degradation
    from jaxalt.analyses.demonstration.demonstrating import demonstrate
    from jaxalt.analyses.estimators.cox import cox
    from jaxalt.analyses.estimators.graphical import graphical
    from jaxalt.analyses.fitting import fit, fit_many, load
    from jaxalt.analyses.modes.results import fit_modes
    from jaxalt.analyses.selection.search import search
    from jaxalt.models.curves import Relationship
    from jaxalt.models.drift_paths import DegradationPath
    from jaxalt.models.families import Distribution
    from jaxalt.results.fit import Fit
    from jaxalt.results.fits import Fits
    from jaxalt.show.report.report import report
    from jaxalt.tables.files.examples import example
    from jaxalt.tables.files.reader import read

__all__ = [
    "DataError",
    "DegradationPath",
    "Distribution",
    "Fit",
    "FitError",
    "Fits",
    "Relationship",
    "compare",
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
    "DegradationPath": "models.drift_paths",
    "Distribution": "models.families",
    "Fit": "results.fit",
    "Fits": "results.fits",
    "Relationship": "models.curves",
    "compare": "analyses.comparison",
    "cox": "analyses.estimators.cox",
    "demonstrate": "analyses.demonstration.demonstrating",
    "example": "tables.files.examples",
    "fit": "analyses.fitting",
    "fit_arrays": "analyses.bulk.arrays",
    "fit_degradation": "analyses.degradation.results",
    "fit_many": "analyses.fitting",
    "fit_modes": "analyses.modes.results",
    "fit_parquet": "analyses.bulk.parquet",
    "graphical": "analyses.estimators.graphical",
    "load": "analyses.fitting",
    "read": "tables.files.reader",
    "report": "show.report.report",
    "search": "analyses.selection.search",
    "solve": "analyses.bulk.solver",
}
_MODULES = ("planning", "plot")


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"jaxalt.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxalt' has no attribute {name!r}")
    with _collecting_seldom():
        globals()[name] = found = getattr(_import_module(f"jaxalt.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return sorted(__all__)
