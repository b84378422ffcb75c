"""Unaged readings that are no measurements, or that are written more than once."""

import numpy as np
import pandas as pd

from jaxalt.tables.columns.table import Table

_BY_DEFINITION = (0.0, 1.0, 100.0)
_LEAST_ALIKE = 3  # two may agree by chance


def defined_start(age: np.ndarray, value: np.ndarray) -> float | None:
    """The 0, 1 or 100 that every unit has when new, as a change or a share of its own start has."""
    new = value[np.broadcast_to(age == 0, value.shape)]
    new = new[~np.isnan(new)]
    if len(new) < _LEAST_ALIKE or new[0] not in _BY_DEFINITION or (new != new[0]).any():
        return None
    others = np.count_nonzero(value != new[0]) - np.count_nonzero(np.isnan(value))
    return float(new[0]) if 2 * others > np.count_nonzero(value == new[0]) - len(new) else None


def copies(
    table: Table,
    row: np.ndarray,
    age: np.ndarray,
    reading: np.ndarray,
    owners: list[np.ndarray],
    stress_columns: list[int],
) -> np.ndarray:
    """The places of the unaged readings that every condition of an owner repeats from one.

    `owners` are the codes of each reading's group and lot, where it has those.
    """
    unaged = np.flatnonzero(age == 0)
    owner = owners[0][unaged].astype(np.intp) if owners else np.zeros(len(unaged), np.intp)
    for codes in owners[1:]:
        owner = pd.factorize(owner * (codes.max() + 1) + codes[unaged])[0]
    value = pd.factorize(reading[unaged])[0]
    if not stress_columns or pd.Index(owner * len(value) + value).is_unique:
        return unaged[:0]
    cell = owner
    for column in stress_columns:
        codes = pd.factorize(table.array(column)[row[unaged]], use_na_sentinel=False)[0]
        cell = pd.factorize(cell * len(codes) + codes)[0]
    frame = pd.DataFrame({"owner": owner, "cell": cell, "value": value})
    frame["turn"] = frame.groupby(["cell", "value"]).cumcount()
    sizes = frame.assign(size=np.bincount(cell)[cell]).groupby("owner")["size"]
    fullest = sizes.transform("idxmax").to_numpy()
    original, keys = cell == cell[fullest], pd.MultiIndex.from_frame(frame.drop(columns="cell"))
    # A copy may lack a cell, but a few readings may also agree by chance.
    kinds = frame.groupby("cell")["value"].transform("nunique")
    several = frame.groupby("owner")["cell"].transform("nunique") >= _LEAST_ALIKE
    whole = np.bincount(cell)[cell] == np.bincount(cell)[cell[fullest]]
    unlikely = (kinds >= _LEAST_ALIKE) | (whole & ((kinds > 1) | several))
    copied = (keys.isin(keys[original]) & unlikely).groupby(owner).transform("all")
    return unaged[copied.to_numpy() & ~original]
