"""Content as a Python file that can seek."""

import errno
import io
import operator
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING

from . import _native
from ._errors import DamagedError, Error

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_FRAME = 1 << 20
_BUFFER = 64 << 10


class _Raw(io.RawIOBase):
    mode = "rb"
    # Each line that is read asks for this, and an attribute answers faster than the inherited property.
    closed = True

    def __init__(self, name: str, owned: ExitStack) -> None:
        self.name, self._owned, self._position = name, owned.pop_all(), 0
        self.closed = False

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if whence not in (os.SEEK_SET, os.SEEK_CUR, os.SEEK_END):
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        origin = self._length() if whence == os.SEEK_END else self._position * whence
        position = origin + operator.index(offset)
        if position < 0:
            raise Error(errno.EINVAL, "the position would be negative", self.name)
        self._position = position
        return position

    def _length(self) -> int:
        raise NotImplementedError

    def close(self) -> None:
        self.closed = True
        self._owned.close()


class _Anywhere(_Raw):
    """Content of which only the frames that are read are decoded."""

    def __init__(self, content: _native.Content, name: str, owned: ExitStack) -> None:
        super().__init__(name, owned)
        self.content, self._cursor = content, content.cursor()

    def seekable(self) -> bool:
        return True

    def _length(self) -> int:
        return self.content.length

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        count = self._cursor.read_into(buffer, self._position)
        self._position += count
        return count

    def readall(self) -> bytes:
        rest = self.content.read(self.content.length, self._position)
        self._position += len(rest)
        return rest

    def close(self) -> None:
        if not self.closed:
            del self.content, self._cursor
            super().close()


class _InOrder(_Raw):
    """Content that is decoded from its start, as gzip's is: again for each seek backwards."""

    def __init__(self, store: _native.Store, owned: ExitStack) -> None:
        self._store, self._stream, self._reached = store, store.stream(), 0
        self._is_seekable = store.is_seekable
        super().__init__(store.name, owned)

    def seekable(self) -> bool:
        return self._is_seekable

    def _length(self) -> int:
        self._skip_to(1 << 64)
        return self._reached

    def _skip_to(self, position: int) -> None:
        if position < self._reached:
            self._stream, self._reached = self._store.stream(), 0
        scratch = memoryview(bytearray(min(position - self._reached, _FRAME)))
        while self._reached < position and (count := self._stream.read_into(scratch[: position - self._reached])):
            self._reached += count

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        self._skip_to(self._position)
        count = self._stream.read_into(buffer)
        self._position += count
        self._reached += count
        return count

    def readall(self) -> bytes:
        whole, frame = io.BytesIO(), memoryview(bytearray(_FRAME))
        while count := self.readinto(frame):
            whole.write(frame[:count])
        return whole.getvalue()

    def close(self) -> None:
        if not self.closed:
            del self._store, self._stream
            super().close()


class _UnderText(io.BufferedReader):
    """A text file asks its buffer for `closed` at each line. With a slot, that takes a fifth less time in all."""

    __slots__ = ("closed",)
    closed: bool

    def __init__(self, raw: io.RawIOBase) -> None:
        super().__init__(raw)
        self.closed = False

    def close(self) -> None:
        super().close()
        self.closed = True


def as_text(file: io.BufferedReader, encoding: str | None, errors: str | None, newline: str | None) -> io.TextIOWrapper:
    text = io.TextIOWrapper(_UnderText(file.detach()), encoding, errors, newline)
    text._CHUNK_SIZE = 2 * _BUFFER  # type: ignore[attr-defined]
    return text


def of_content(content: _native.Content, name: str, owned: ExitStack) -> io.BufferedReader:
    return io.BufferedReader(_Anywhere(content, name, owned), _BUFFER)


def of_store(store: _native.Store, owned: ExitStack) -> io.BufferedReader:
    """The reader takes over what is `owned`."""
    try:
        content = store.content()
    except DamagedError:
        # Its end or its index is damaged. What comes before can still be read, and then that read raises.
        content = None
    if content is not None:
        return of_content(content, store.name, owned)
    return io.BufferedReader(_InOrder(store, owned), _FRAME)


def content_of(file: object) -> _native.Content | None:
    """The content behind a binary file that huffar has opened, if that can be read anywhere."""
    raw = file.raw if isinstance(file, io.BufferedReader) and not file.closed else None
    return raw.content if isinstance(raw, _Anywhere) else None
