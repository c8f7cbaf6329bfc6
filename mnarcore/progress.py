"""Progress reports from long computations to whoever started them, who may stop the work by raising."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[float, str], None]

# An activity that starts so is a hold-up, which is told even where progress is not.
WAITING = "Waiting"

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(fraction: float, activity: str) -> None:
    """Say how much of the current work is done, from 0 to 1. Cheap enough to call at every iteration."""
    if (listener := _listener.get()) is not None:
        listener(fraction, activity)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the reports made inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(start: float, end: float, activity: str | None = None) -> Iterator[None]:
    """Count the block's own 0 to 1 as `start` to `end` of the enclosing work, optionally under another name."""
    outer = _listener.get()
    if outer is None:
        yield
        return
    with listening(lambda fraction, inner: outer(start + (end - start) * fraction, activity or inner)):
        report(0.0, "Working")
        yield
