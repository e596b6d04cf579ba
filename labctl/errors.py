"""The two ways in which labctl stops on purpose."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import TypeVar

_Word = TypeVar("_Word", bound=str)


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


def choose(option: str, word: str, choices: Sequence[_Word]) -> _Word:
    """The choice that a word names, in any case."""
    for choice in choices:
        if choice == word.lower():
            return choice
    raise InputError(f"{option}: {word!r} is unknown. {suggest(word, choices)}")
