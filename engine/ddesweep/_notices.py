"""Telling the user why there is a wait, on standard error. By default only if that is a terminal."""

import contextlib
import contextvars
import sys
from collections.abc import Iterator

ENGINE = "Compiling the engine, which is done once after installing. It can take a minute."

_wish: contextvars.ContextVar[bool | None] = contextvars.ContextVar("wish", default=None)
_said: set[str] = set()


def is_shown(wish: bool | None = None) -> bool:
    wish = _wish.get() if wish is None else wish
    return sys.stderr is not None and sys.stderr.isatty() if wish is None else wish


@contextlib.contextmanager
def shown(wish: bool | None) -> Iterator[None]:
    """For this call and the threads that it starts, but not for other calls at the same time."""
    token = _wish.set(is_shown(wish))
    try:
        yield
    finally:
        _wish.reset(token)


def tell(message: str) -> None:
    if is_shown():
        print(message, file=sys.stderr, flush=True)


def say(message: str) -> None:
    """Once in a process."""
    if is_shown() and message not in _said:
        _said.add(message)
        tell(message)
