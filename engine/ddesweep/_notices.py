"""Telling the user why there is a wait, on standard error. By default only if that is a terminal."""

import contextlib
import sys
from collections.abc import Iterator

ENGINE = "Compiling the engine, which is done once after installing. It can take a minute."

_wishes: list[bool] = []
_said: set[str] = set()


def is_shown(wish: bool | None = None) -> bool:
    if wish is not None:
        return wish
    return _wishes[-1] if _wishes else sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def shown(wish: bool | None) -> Iterator[None]:
    """In all threads, since the compiling may be done in any."""
    _wishes.append(is_shown(wish))
    try:
        yield
    finally:
        _wishes.pop()


def say(message: str) -> None:
    """Once in a process."""
    if is_shown() and message not in _said:
        _said.add(message)
        print(message, file=sys.stderr, flush=True)
