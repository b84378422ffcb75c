"""What the layers above ask of a table, and what they get back."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from jaxalt.tables.notation.units import SYMBOLS

# For a header in lower case. One such as mv is left alone, as it might be mV or MV.
_CAPITALISED = {each.lower(): each for each in ("V", "kV", "W", "kW", "kPa", "MPa", "GPa", "Hz")}
_SYMBOLS = SYMBOLS | _CAPITALISED
NO_MODE = -1  # in extra["mode"], for a survivor whose row names no failure mode


@dataclass(frozen=True)
class StressColumn:
    """One stress column: as requested, and then as completed from the table."""

    name: str  # as the user wrote it, which may differ from the header in case or unit
    kind: Literal["number", "temperature", "category"] = "number"
    relationship: str = "linear"  # for messages, and for a ramp from 0 under "power"
    domain: tuple[float, float] = (-math.inf, math.inf)  # open; in kelvin for a temperature
    unit: str | None = None  # "C", "K" or "F" for a temperature; otherwise the header's, if any
    levels: tuple[str, ...] = ()  # a category's levels, in sorted order

    @property
    def symbol(self) -> str | None:
        """Of its unit, as it stands after a value."""
        return _SYMBOLS.get(self.unit or "", self.unit)


@dataclass(frozen=True)
class LifeTable:
    """Checked rows, in the order of the input.

    A failure has lower == upper, a survivor upper == inf, and a unit found failed at its first
    inspection lower == 0.
    """

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray  # floats that are whole and not negative
    entry: np.ndarray | None  # age at entry, 0 for a new unit
    columns: tuple[StressColumn, ...]
    stresses: dict[str, np.ndarray]  # floats in the user's unit; integer codes for a category
    rows: pd.Index  # the DataFrame's own index
    time_name: str = "time"
    time_unit: str | None = None
    group: np.ndarray | None = None  # a code into group_labels for each row
    group_labels: pd.Index | None = None  # sorted; a MultiIndex for several `by` columns
    bad_groups: dict[int, str] = field(default_factory=dict)  # code: what is wrong, and where
    profile: np.ndarray | None = None  # a code into profile_names for each row
    profile_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # what was read as what, a sentence each
    status: str | None = None  # how failures were told, if the second note gives it with a tally
    warnings: tuple[str, ...] = ()
    unused: tuple[Hashable, ...] = ()  # the headers of the columns that have no role
    source: str | None = None  # the absolute path of the file that was read
    # What another kind of model knows of each row, such as its lot: floats, or codes into labels.
    extra: dict[str, np.ndarray] = field(default_factory=dict)
    extra_labels: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def tallied(self) -> "LifeTable":
        """With its note on how many failed brought up to date."""
        if self.status is None:
            return self
        failures = np.einsum("i,i->", self.count, self.upper < np.inf)
        apart = ", apart from bad rows" if self.bad_groups else ""
        tally = f"{self.status}: {failures:,.0f} of {self.count.sum():,.0f} units failed{apart}."
        return replace(self, notes=(self.notes[0], tally, *self.notes[2:]))


@dataclass(frozen=True)
class ProfileTable:
    """Stress in time: segments sorted by profile, then start, that leave no gap from time 0.

    Within a segment a stress moves linearly, in its own unit, from `first` to `last`.
    """

    names: tuple[str, ...]
    columns: tuple[StressColumn, ...]  # those of the requested stresses that the table has
    profile: np.ndarray  # a code into names for each segment
    start: np.ndarray
    end: np.ndarray  # inf for a last step that goes on for ever
    first: dict[str, np.ndarray]
    last: dict[str, np.ndarray]
    repeats: np.ndarray  # for each profile, whether it starts again at its end
    warnings: tuple[str, ...] = ()
    time_unit: str | None = None  # if the headers of start and end give it
    source: str | None = None
