"""What a step tells its user: counts, choices and doubts.

Messages go to the `emi_plugin` logger, and to whoever listens in the same thread: the Processing
log, or a report. Tools that run side by side in QGIS therefore never hear each other.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Message(NamedTuple):
    text: str
    is_warning: bool


Listener = Callable[[Message], None]


def _to_logger(message: Message) -> None:
    level = logging.WARNING if message.is_warning else logging.INFO
    logging.getLogger("emi_plugin").log(level, "%s", message.text)


_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=(_to_logger,))


def note(text: str) -> None:
    _send(Message(text, False))


def warn(text: str) -> None:
    _send(Message(text, True))


def _send(message: Message) -> None:
    for listener in _listeners.get():
        listener(message)


@contextmanager
def listening(listener: Listener, *, alone: bool = False) -> Iterator[None]:
    """Hear the messages of the enclosed work; `alone` keeps them from everyone else."""
    token = _listeners.set((listener,) if alone else (*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """For trial runs, whose messages would only confuse."""
    with listening(lambda message: None, alone=True):
        yield


def counted(count: float, noun: str) -> str:
    """'1 reading', '2,308 readings'."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"
