"""Results on standard output; warnings and progress on standard error."""

import json
import math
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from jaxalt.engine.activity import doing, under_way

_PATIENCE = 0.8  # seconds of work before the status line appears
_REFRESH = 0.2


def say(text: str) -> None:
    from jaxalt.tables.output import plain

    print(plain(text), file=sys.stderr)


def show_warnings(sentences: Iterable[str]) -> None:
    for sentence in dict.fromkeys(sentences):
        say(f"Warning: {sentence}")


def show_json(result: dict[str, Any]) -> None:
    """Strict JSON: a number that is missing or infinite is null."""
    print(json.dumps(_strict(result), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


@contextmanager
def working(device: str | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Run the library on this device or cluster, and let the status line hear of its progress."""
    import jax

    from jaxalt.engine import devices, resources

    jax.config.update("jax_enable_compilation_cache", False)  # ours takes its place
    with ExitStack() as stack:
        client = None
        if scheduler is not None:
            from jaxalt.engine.cluster import connect

            with doing("connecting to the scheduler"):
                client = stack.enter_context(connect(scheduler))
        else:
            devices.find_devices(device)
        line = sys.stderr.line if isinstance(sys.stderr, _Sharing) else None
        if line is not None:
            line.otherwise = "working"
        with resources.using(device=device, client=client, progress=line):
            yield


@contextmanager
def status_line() -> Iterator[None]:
    """On a terminal, a line that says what is being done, from when that gets long."""
    if not sys.stderr.isatty():
        yield
        return
    line = _StatusLine(sys.stderr)
    out: Any = _Sharing(sys.stdout, line, ends_it=True)
    err: Any = _Sharing(sys.stderr, line, ends_it=False)
    threading.Thread(target=line.keep_fresh, daemon=True).start()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    finally:
        line.wipe(for_good=True)


class _StatusLine:
    """It has its own clock, as importing and compiling report no progress."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._began, self._width = stream, time.monotonic(), 0
        self._work, self._batch, self._ended = "", "", threading.Event()
        self.lock, self.otherwise, self.held = threading.RLock(), "loading and reading", False

    def __call__(self, work: str, done: int, total: int) -> None:
        news = not self._batch or work != self._work
        self._work, self._batch = work, f"{work.lower()} {100 * done // total}%"
        if news:
            self._draw()
        if done == total:
            self._batch = ""

    def keep_fresh(self) -> None:
        while not self._ended.wait(_REFRESH):
            self._draw()

    def _draw(self) -> None:
        seconds = time.monotonic() - self._began
        steps = [*dict.fromkeys(under_way()), *filter(None, [self._batch])]
        text = ": ".join(steps) or self.otherwise
        with self.lock, suppress(OSError):
            if seconds >= _PATIENCE and not self._ended.is_set() and not self.held:
                room = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
                text = f"{text[0].upper()}{text[1:]} ({seconds:.0f} s)"[:room]
                self._stream.write(f"\r{text.ljust(self._width)}")
                self._stream.flush()
                self._width = len(text)

    def wipe(self, for_good: bool) -> None:
        with self.lock, suppress(OSError):
            if for_good:
                self._ended.set()
            if self._width:
                self._stream.write(f"\r{' ' * self._width}\r")
                self._stream.flush()
                self._width = 0


class _Sharing:
    """A stream that wipes the status line before it writes."""

    def __init__(self, stream: TextIO, line: _StatusLine, ends_it: bool) -> None:
        self._stream, self.line, self._ends_it = stream, line, ends_it

    def write(self, text: str) -> int:
        with self.line.lock:
            self.line.wipe(self._ends_it)
            written = self._stream.write(text)
            if text:
                self.line.held = not text.endswith("\n")
            return written

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
