"""Sparing Python's garbage collector, which would sift the same modules again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """For work that makes many small, lasting objects: imports, tracing and drawing."""
    before = gc.get_threshold()
    if is_often := 0 < before[0] < ALLOCATIONS_BETWEEN_COLLECTIONS:
        gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        if is_often:
            gc.set_threshold(*before)
