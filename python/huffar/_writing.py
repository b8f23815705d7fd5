"""Files that are being written, and that get their names only when they are closed without an exception."""

import atexit
import io
import sys
import threading
import warnings
import weakref
from contextlib import ExitStack
from types import TracebackType
from typing import TYPE_CHECKING, Self

from . import _native

if TYPE_CHECKING:
    from ._types import Buffer


class Writer(io.BufferedIOBase):
    """A binary file that `huffar.open` has opened for writing."""

    mode = "wb"

    def __init__(self, native: _native.Writer, is_live: bool, owned: ExitStack) -> None:
        self.name = native.name
        self._native, self._is_live, self._owned = native, is_live, owned.pop_all()
        self._lock, self._position = threading.RLock(), 0
        self._earlier_exception = sys.exception()
        self._is_in_block = self._has_lost_wrapper = self._has_warned = False
        self._is_undecided = True
        _WRITERS.add(self)

    def writable(self) -> bool:
        return True

    def write(self, data: "Buffer", /) -> int:
        with self._lock:
            self._check_open()
            count = self._native.write(data)
            self._position += count
        return count

    def tell(self) -> int:
        self._check_open()
        return self._position

    def flush(self) -> None:
        """Send what has been written to a file object or a pipe. Nobody sees any other file before it is closed."""
        with self._lock:
            self._check_open()
            if self._is_live:
                self._native.flush()

    def close(self) -> None:
        """Commit it, unless an exception is being handled or a wrapper is closing it for want of an owner.

        Those leave the decision to its `with` block. If it has none, they discard it with a warning.
        """
        is_failing = sys.exception() not in (None, self._earlier_exception)
        if self.closed:
            return
        if not (is_failing or self._has_lost_wrapper):
            self.commit()
        elif self._is_in_block:
            self._stop_writes()
        else:
            self._abandon("it was closed during an exception" if is_failing else "it was never closed")

    def commit(self) -> None:
        """End the stream and publish the file, even while an exception is being handled."""
        with self._lock:
            try:
                if self._is_undecided:
                    self._native.commit()
            finally:
                self.discard()

    def discard(self) -> None:
        """Close it, and publish nothing. What a file object has got so far reads as truncated."""
        with self._lock, self._owned:
            self._is_undecided = False
            self._stop_writes()
            self._native.discard()

    def _stop_writes(self) -> None:
        # The parent's `close` flushes.
        self._is_live = False
        super().close()

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file")

    def _abandon(self, cause: str) -> None:
        if self._is_undecided:
            self.discard()
            self._warn(cause)

    def _warn(self, cause: str) -> None:
        if not self._has_warned and not self._native.is_inherited:
            self._has_warned = True
            warnings.warn(f"{self.name}: {cause}, so it is not written", RuntimeWarning, stacklevel=4)

    def _dealloc_warn(self, wrapper: object) -> None:
        """io's wrappers call this if they are collected while open, and then `close`."""
        self._has_lost_wrapper = True

    def __enter__(self) -> Self:
        self._is_in_block = True
        return super().__enter__()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None, /
    ) -> None:
        if kind is None:
            self.commit()
        elif issubclass(kind, SystemExit | GeneratorExit):
            # No traceback will tell of these.
            self._abandon(f"{kind.__name__} has left its block")
        else:
            self.discard()

    def __del__(self) -> None:
        # An exception may be why nobody has closed it.
        self._abandon("it was never closed")


_WRITERS: weakref.WeakSet[Writer] = weakref.WeakSet()


@atexit.register
def _warn_of_open_files() -> None:
    """By the time that a logger's stream is collected, nothing can be printed."""
    for writer in list(_WRITERS):
        if not writer.closed:
            writer._warn("it was never closed")


class TextWriter(io.TextIOWrapper):
    """A text file that `huffar.open` has opened for writing."""

    buffer: Writer

    def __init__(self, buffer: Writer, encoding: str | None, errors: str | None, newline: str | None) -> None:
        # The wrapper starts UTF-16 with its byte order mark only if it believes that the file can seek.
        buffer.seekable = lambda: True  # type: ignore[method-assign]
        super().__init__(buffer, encoding, errors, newline)
        del buffer.seekable

    def seekable(self) -> bool:
        return False

    def close(self) -> None:
        """As `Writer.close`."""
        self._flush_whole()
        self.buffer.close()

    def commit(self) -> None:
        """As `Writer.commit`."""
        self._flush_whole()
        self.buffer.commit()

    def _flush_whole(self) -> None:
        try:
            if not self.closed:
                self.flush()
        except BaseException:
            self.discard()
            raise

    def discard(self) -> None:
        """Close it, and publish nothing."""
        self.buffer.discard()

    def __enter__(self) -> Self:
        self.buffer.__enter__()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None, /
    ) -> None:
        if kind is None:
            self._flush_whole()
        self.buffer.__exit__(kind, error, trace)

    def __del__(self) -> None:
        """Unlike its parent's, this closes nothing. The buffer's own warns, and discards the file."""
