"""The errors that users see, and help in wording them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A model, sweep, file or argument that cannot be used. The message says where and why."""

    __module__ = "ddesweep"


class RunError(RuntimeError):
    """Sound input, but the run could not be completed."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file or a key; None for nothing) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if place is None or str(error).startswith(f"{place}: "):
            raise
        raise InputError(f"{place}: {error}") from None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    names = list(known)
    same_letters = [other for other in names if other.lower() == name.lower()]
    nearest = same_letters or difflib.get_close_matches(name[:100], names, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    if not names:
        return "there are none to choose from"
    return "the choices are " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
