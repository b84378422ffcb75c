"""What this process is busy with, in words, for whoever shows a status line. It loads no JAX."""

from collections.abc import Iterator
from contextlib import contextmanager

_under_way: list[str] = []


@contextmanager
def doing(words: str) -> Iterator[None]:
    _under_way.append(words)
    try:
        yield
    finally:
        _under_way.remove(words)


def under_way() -> list[str]:
    """In the order in which they began."""
    return _under_way.copy()
