"""Where a file is: a path, a URL or a file object, in the form that the native module takes."""

import errno
import io
import os
import stat
import threading
from contextlib import ExitStack
from typing import Any, Protocol, TypeAlias

from ._errors import adopt

Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


class FileAdapter:
    """Lets several native threads use one file object, from the position that it had at first."""

    def __init__(self, file: Any, start: int = 0) -> None:
        self._file, self._start = file, start
        # A buffered pipe's `read` would wait for more than has come.
        self._read_some = getattr(file, "read1", None) if isinstance(file, io.BufferedReader) else None
        self._lock = threading.Lock()

    def read(self, length: int, position: int | None) -> bytes:
        with self._lock:
            if position is None:
                data = (self._read_some or self._file.read)(length)
            else:
                self._file.seek(self._start + position)
                data = self._file.read(length)
        if data is None:
            raise BlockingIOError(errno.EAGAIN, "huffar needs a file object that blocks")
        if isinstance(data, str):
            raise TypeError("the file object must be in binary mode")
        if len(data) > length:
            raise ValueError("the file object's read() has given more bytes than were asked for")
        return bytes(data)

    def write(self, data: bytes) -> int:
        count: int | None = self._file.write(data)
        if count is None and isinstance(self._file, io.RawIOBase):
            raise BlockingIOError(errno.EAGAIN, "huffar needs a file object that blocks")
        return len(data) if count is None else min(count, len(data))

    def flush(self) -> None:
        if hasattr(self._file, "flush"):
            self._file.flush()


Location: TypeAlias = str | tuple[FileAdapter, str, int | None]


def is_special(path: str) -> bool:
    """Whether it is a pipe or a device. Python opens those itself, so that Ctrl-C ends the wait for their other end."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def _is_descriptor(path: str) -> bool:
    """Whether it names an open file. If that is a regular one, a new file must still not take the name."""
    return path in ("/dev/stdout", "/dev/stderr") or path.startswith(("/dev/fd/", "/proc/self/fd/"))


def locate(file: Path | Readable | Writable, mode: str, owned: ExitStack) -> Location:
    """`mode` is "r", "w" or "x". What has to be opened for it is added to `owned`."""
    if hasattr(file, "read" if mode == "r" else "write"):
        return _adapt(file, mode)
    if not isinstance(file, str | bytes | os.PathLike):
        raise TypeError(f"the file must be a path, a URL or a binary file object, not {type(file).__name__}")
    path = os.fsdecode(file)
    if not is_special(path) and not (mode != "r" and _is_descriptor(path)):
        return path
    try:
        return _adapt(owned.enter_context(open(path, mode + "b", buffering=0)), mode)
    except OSError as error:
        raise adopt(error) from None


def _adapt(file: Any, mode: str) -> Location:
    if isinstance(file, io.TextIOBase):
        raise TypeError("the file object must be in binary mode")
    name = getattr(file, "name", None)
    name = name if isinstance(name, str) and name else f"<{type(file).__name__}>"
    if mode != "r" or not (hasattr(file, "seekable") and file.seekable()):
        return FileAdapter(file), name, None
    start = file.tell()
    file.seek(0, os.SEEK_END)
    return FileAdapter(file, start), name, max(file.tell() - start, 0)
