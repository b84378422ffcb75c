"""The two errors that users catch, and the warnings that they see."""

import difflib
import warnings
from collections.abc import Iterable


class DataError(ValueError):
    """The input is wrong. The message says what, and where."""


class FitError(ValueError):
    """These data have no estimate. The message says why, and what to try."""


def unknown_name(kind: str, name: object, choices: Iterable[object]) -> DataError:
    """The error for a name that is not among the choices, with the nearest one."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), known, n=1, cutoff=0.5)
    hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(map(repr, list(known.values())[:20])) + (", …" if len(known) > 20 else "")
    return DataError(f"There is no {kind} {name!r}.{hint} Choose from: {listed or 'none'}.")


def warn(sentences: Iterable[str], depth: int = 3) -> None:
    for sentence in sentences:
        warnings.warn(sentence, UserWarning, stacklevel=depth)
