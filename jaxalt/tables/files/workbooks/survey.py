"""What must be known of a sheet before its values are read.

Calamine allocates the whole rectangle in use, so one stray cell in a far corner would exhaust the
memory. And it reads an error, or a formula without a value, as an empty cell: perhaps a survivor.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple
from xml.parsers import expat

from jaxalt.tables import limits
from jaxalt.tables.notation.sheet_errors import UNCALCULATED, is_sheet_error

_READ_BYTES = 2**18


class Area(NamedTuple):
    """Rows and columns, counted from 0, with both ends."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class SheetSurvey:
    where: str  # the sheet, in a message
    rows: int = 0
    columns: int = 0
    text_bytes: int = 0
    missed: list[tuple[Area, str]] = field(default_factory=list)  # and the text that stands there
    merged: list[Area] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        """Count a cell as in use, and refuse the sheet if that makes it too large."""
        if row >= self.rows or column >= self.columns:
            self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)
            limits.check_shape(self.rows, self.columns, self.where, limits.MOST_SHEET_CELLS)

    def add(self, area: Area, text: str = UNCALCULATED) -> None:
        self.reach(area.bottom, area.right)
        self.missed.append((area, text))

    def add_error(self, area: Area, text: str) -> None:
        self.add(area, text if is_sheet_error(text) else "#ERROR!")


def elements(part: IO[bytes]) -> Iterator[list[Any]]:
    """Each XML element's tag, its attributes, and the text up to the next one's start."""
    found: list[list[Any]] = []

    def add_text(text: str) -> None:
        found[-1][2] += text

    def refuse(*_: object) -> None:
        raise ValueError("its XML declares entities")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.CharacterDataHandler = True, add_text
    parser.StartElementHandler = lambda tag, attributes: found.append([tag, attributes, ""])
    parser.EntityDeclHandler = refuse
    while more := part.read(_READ_BYTES):
        parser.Parse(more)
        yield from found[:-1]
        del found[:-1]
    parser.Parse(b"", True)
    yield from found
