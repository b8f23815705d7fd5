"""Where a file is: a path, a URL or a file object, in the form that the native module takes."""

import errno
import io
import os
import re
import stat
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

from ._errors import adopt
from ._types import Path, Readable, Writable

_SCHEME = re.compile(r"(\s*[a-z][a-z0-9+.-]*)://", re.IGNORECASE)
_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
_MOST_LINKS = 40


class FileAdapter:
    """Lets several native threads use one file object, from the position that it had at first."""

    def __init__(self, file: Any, start: int = 0, own_name: str | None = None) -> None:
        self._file, self._start, self._own_name = file, start, own_name
        # A buffered pipe's `read` would wait for more than has come.
        self._read_some = getattr(file, "read1", None) if isinstance(file, io.BufferedReader) else None
        self._lock = threading.Lock()

    @contextmanager
    def _using(self) -> Iterator[None]:
        """The errors of a file that huffar has opened itself are huffar's."""
        try:
            with self._lock:
                yield
        except OSError as error:
            if self._own_name is None:
                raise
            raise adopt(error, self._own_name) from None

    def read(self, length: int, position: int | None) -> bytes:
        with self._using():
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
        with self._using():
            count: int | None = self._file.write(data)
        if count is None and isinstance(self._file, io.RawIOBase):
            raise BlockingIOError(errno.EAGAIN, "huffar needs a file object that blocks")
        return len(data) if count is None else min(count, len(data))

    def flush(self) -> None:
        if hasattr(self._file, "flush"):
            self._file.flush()


# A name for messages, and then: a path or a URL; a descriptor and a start; or an adapter, and a size if it can seek.
Location: TypeAlias = tuple[str, str] | tuple[str, int, int] | tuple[str, FileAdapter, int | None]


def absolute(path: str) -> str:
    """A URL, or a path that stays right after `chdir`: bases are opened late, and outputs are named last."""
    scheme = _SCHEME.match(path)
    if scheme and scheme[1].lower() in ("s3", "http", "https"):
        return path
    if scheme:
        # The rest may hold a password.
        raise ValueError(f"a URL must start with s3://, http:// or https://, not with {scheme[0]!r}")
    return path if not path or os.path.isabs(path) else os.path.join(os.getcwd(), path)


def is_special(path: str) -> bool:
    """Whether it is a pipe or a device. Python opens those itself, so that Ctrl-C ends the wait for their other end."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def output_at(name: str) -> str | int:
    """The path that an output goes to behind any symlinks, as with `open`; or the descriptor that /dev/stdout names."""
    path = absolute(name)
    try:
        # The system may refuse to follow a stranger's link.
        os.stat(path)
    except OSError:
        return path
    for _ in range(_MOST_LINKS):
        if descriptor := _DESCRIPTOR.fullmatch(os.path.normpath(path)):
            return int(descriptor[1])
        if not os.path.islink(path):
            break
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    return path


def locate(file: Path | Readable | Writable, mode: str, owned: ExitStack) -> Location:
    """`mode` is "r", "w" or "x". What has to be opened for it is added to `owned`."""
    if hasattr(file, "read" if mode == "r" else "write"):
        return _adapt(file, mode)
    if not isinstance(file, str | bytes | os.PathLike):
        raise TypeError(f"the file must be a path, a URL or a binary file object, not {type(file).__name__}")
    name = os.fsdecode(file)
    place = absolute(name) if mode == "r" else output_at(name)
    if isinstance(place, str) and not is_special(place):
        return name, place
    try:
        # To open a descriptor again by its name would truncate its file.
        opened = open(os.dup(place) if isinstance(place, int) else place, mode + "b", buffering=0)  # noqa: SIM115
    except OSError as error:
        raise adopt(error, name) from None
    return name, FileAdapter(owned.enter_context(opened), own_name=name), None


def _adapt(file: Any, mode: str) -> Location:
    if isinstance(file, io.TextIOBase):
        raise TypeError("the file object must be in binary mode")
    name = getattr(file, "name", None)
    name = name if isinstance(name, str) and name else f"<{type(file).__name__}>"
    if mode != "r" or not (hasattr(file, "seekable") and file.seekable()):
        return name, FileAdapter(file), None
    start, raw = file.tell(), file.raw if type(file) is io.BufferedReader else file
    # Read at positions, a plain file needs no lock, and a forked child can share it.
    if type(raw) is io.FileIO and raw.readable() and stat.S_ISREG(os.fstat(raw.fileno()).st_mode):
        return name, raw.fileno(), start
    file.seek(0, os.SEEK_END)
    return name, FileAdapter(file, start), max(file.tell() - start, 0)
