"""What a spreadsheet puts in a cell whose formula gave no value."""

import re

UNCALCULATED = "#UNCALCULATED!"  # our own, for a formula that was saved without its result
# Errors are translated, but keep their # and, all but #N/A, their last mark.
_ERROR = re.compile(r"#(?:[^\s#]{2,16}[!?]|\w/\w|N[AVB]|GETTING_DATA|#{3,})|Err:\d{3}")


def is_sheet_error(cell: object) -> bool:
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell)) and cell[3:].upper() == cell[3:]


def explain_sheet_error(cell: str) -> str:
    if cell == UNCALCULATED:
        return (
            "the formula was saved without its value. Open the workbook in a spreadsheet program, "
            "recalculate it and save it, or type the value in."
        )
    return (
        f"{cell!r} is a spreadsheet's error, and not a number or a label. Correct the formula, or "
        "type the value in."
    )
