"""Files that are being written, and that get their names only when they are closed without an exception."""

import io
import threading
import warnings
from contextlib import ExitStack
from types import TracebackType
from typing import TYPE_CHECKING

from . import _native

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class Writer(io.BufferedIOBase):
    """A binary file that `huffar.open` has opened for writing."""

    mode = "wb"

    def __init__(self, native: _native.Writer, is_live: bool, owned: ExitStack) -> None:
        self.name = native.name
        self._native, self._is_live, self._owned = native, is_live, owned.pop_all()
        self._lock, self._position = threading.RLock(), 0

    def writable(self) -> bool:
        return True

    def write(self, data: "ReadableBuffer", /) -> int:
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
        """End the stream and publish the file."""
        with self._lock:
            try:
                if not self.closed:
                    self._native.commit()
            finally:
                self.discard()

    def discard(self) -> None:
        """Close it, and publish nothing. What a file object has got so far reads as truncated."""
        with self._lock, self._owned:
            self._is_live = False
            super().close()
            self._native.discard()

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file")

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None, /
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.discard()

    def __del__(self) -> None:
        # An exception may be why nobody has closed it.
        if not self.closed:
            self.discard()
            if not self._native.is_inherited:
                warnings.warn(f"{self.name}: it was never closed, so it is not written", RuntimeWarning, stacklevel=2)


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
        """End the stream and publish the file."""
        try:
            if not self.closed:
                self.flush()
                self.buffer.close()
        finally:
            self.discard()

    def discard(self) -> None:
        """Close it, and publish nothing."""
        self.buffer.discard()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None, /
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.discard()

    def __del__(self) -> None:
        """Unlike its parent's, this closes nothing. The buffer's own warns, and discards the file."""
