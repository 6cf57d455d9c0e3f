"""The error that the study raises for bad input."""

import difflib
from collections.abc import Iterable


class StudyError(ValueError):
    """An error in the user's input, which is shown without a traceback."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: its likely spelling, or the choices."""
    choices = list(known)
    if close := difflib.get_close_matches(str(word), choices, n=1):
        return f"did you mean {close[0]!r}?"
    return f"the choices are {', '.join(choices[:30]) or 'none'}"
