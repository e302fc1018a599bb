"""Stopping solves in other threads, which Ctrl-C does not reach."""

import atexit
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Scope:
    """Work that is cancelled together. A copy in another process is never cancelled."""

    def __init__(self) -> None:
        self._canceller: int | None = None
        self._threads: list[int] = []

    @contextmanager
    def entered(self) -> Iterator[None]:
        self._threads.append(threading.get_ident())
        token = _scopes.set((*_scopes.get(), self))
        try:
            poll()
            yield
        finally:
            _scopes.reset(token)
            self._threads.remove(threading.get_ident())

    def cancel(self, patience: float = 5.0) -> None:
        """Waits for the other threads to leave. Users' code never polls, hence the `patience`."""
        self._canceller = threading.get_ident()
        deadline = time.monotonic() + patience
        while self._threads and time.monotonic() < deadline:
            # A forked process inherits the entries of threads that it does not have.
            others = {thread.ident for thread in threading.enumerate()} - {self._canceller}
            if others.isdisjoint(list(self._threads)):
                return
            time.sleep(0.005)


def poll() -> None:
    """The engine calls this some twenty times a second. SystemExit ends a thread in silence."""
    for scope in _scopes.get():
        if scope._canceller not in (None, threading.get_ident()):
            raise SystemExit


_scopes: ContextVar[tuple[Scope, ...]] = ContextVar("scopes", default=())

# A daemon thread that is inside the engine when the interpreter ends would abort the process.
process = Scope()
atexit.register(process.cancel)
