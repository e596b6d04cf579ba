"""Text in a CSV file, kept from being taken by a spreadsheet for a formula."""

import re

_CELL = r"(?:^|(?<=[;\t]))"  # in some countries ; begins a cell
_FORMULA = r"(?= *[=+\-@])"


def guarded(text: str) -> str:
    """With an apostrophe before each part such as =1+1."""
    return re.sub(_CELL + _FORMULA, "'", text)


def unguarded(text: str) -> str:
    return re.sub(_CELL + "'" + _FORMULA, "", text)
