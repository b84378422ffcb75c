"""Unused columns of labels, which may name batches that differ."""

import numpy as np

from jaxalt.study.degradation.reading import layouts
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation import hints

UNUSED = "unused: "  # before a column's header, in the table's `extra`
_SAMPLE = 20_000
_MOST_KEPT = 3


def _may_group(table: Table, column: int) -> bool:
    if hints.LOT.names(table.headers[column]):
        return True
    head = table.series(column).iloc[:_SAMPLE]
    if layouts.names_units(table, column) or not 1 < head.nunique() <= len(head) / 2:
        return False
    if not layouts.holds_numbers(table, column):
        return not table.holds_dates(column)
    return head.dtype.kind in "iu" and head.max() - head.min() < head.nunique()


def unused_batches(table: Table, free: list[int]) -> dict[str, tuple[np.ndarray, tuple[str, ...]]]:
    """Their codes and labels are kept, as only a fit can show whether the batches differ."""
    columns = [column for column in free if _may_group(table, column)]
    columns.sort(key=lambda column: not hints.LOT.names(table.headers[column]))
    found = {}
    for column in columns[:_MOST_KEPT]:
        codes, values = table.distinct(column)
        if 1 < len(values) < len(table):
            labels = (*map(label_text, values), "")
            found[f"{UNUSED}{table.labels[column]}"] = (codes % len(labels), labels)
    return found
