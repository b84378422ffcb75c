"""Which lots were tested, and which of them the conditions of a prediction name."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.errors import DataError, unknown_name
from jaxalt.models.random_effect import LOT
from jaxalt.study.study import Study
from jaxalt.tables.conditions import Conditions, read_conditions
from jaxalt.tables.notation.headers import matching_columns
from jaxalt.tables.records import StressColumn

NEW, NEW_LABEL = -1, "(new)"


def rows_with_units(study: Study) -> np.ndarray:
    table = study.table
    return (table.count > 0) & ((table.lower > 0) | (table.upper < np.inf))


def lots_with_units(study: Study) -> np.ndarray:
    """For each label. A group of a larger table keeps the labels of the whole."""
    codes, labels = study.table.extra[LOT], study.table.extra_labels[LOT]
    return np.bincount(codes[rows_with_units(study)], minlength=len(labels)) > 0


def split_off_lots(study: Study, at: Any) -> tuple[Conditions, np.ndarray | None]:
    """The conditions without their lots, and the codes of those, if they name any."""
    name = study.specification.lot
    if name is None or not isinstance(at, Mapping | pd.DataFrame | pd.Series):
        return at, None
    keys = [key for key in list(at.keys()) if key not in study.columns]
    found = [k for k in keys if matching_columns(name, [k]) or matching_columns(k, [name])]
    found = [name] if name in keys else found
    if LOT in keys and LOT not in found and (isinstance(at, Mapping) or not found):
        found.append(LOT)
    if len(found) > 1:
        raise DataError(f"The conditions {found} give the lot twice. Keep one.")
    if not found:
        return at, None
    codes = _read_lots(study, name, at[found[0]])
    if isinstance(at, Mapping):
        return {key: value for key, value in at.items() if key != found[0]}, codes
    return at.drop(found[0], axis=at.ndim - 1), codes


def _read_lots(study: Study, name: str, given: Any) -> np.ndarray:
    """An empty value stands for a new lot."""
    known, values = study.table.extra_labels[LOT], np.ravel(np.asarray(given, dtype=object))
    column, tested = StressColumn(name, "category", levels=known), lots_with_units(study)
    codes = np.full(len(values), NEW)
    for place, value in enumerate(values):
        if pd.isna(value) or (str(value).strip() in ("", NEW_LABEL) and value not in known):
            continue
        with suppress(DataError):
            codes[place] = read_conditions({name: [value]}, [column], {})[0][name][0]
        if not tested[codes[place]] or codes[place] == NEW:
            error = unknown_name("tested lot", value, np.array(known, object)[tested].tolist())
            raise DataError(f"{error} For a new lot, leave {name!r} out of the conditions.")
    return codes
