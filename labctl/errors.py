"""The two ways in which labctl stops on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, and the remedy. Exit status 2."""


class Fault(RuntimeError):
    """A frame, an instrument or the disk cannot go on with the test. Exit status 3."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the near one, or else all of them."""
    names = {choice.lower(): choice for choice in choices}
    if near := get_close_matches(word.lower(), names, n=1, cutoff=0.7):
        return f"Did you mean {names[near[0]]!r}?"
    return f"Use one of: {', '.join(names.values())}."
