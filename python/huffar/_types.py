"""The types of arguments."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
Paths: TypeAlias = Path | Iterable[Path]
Strings: TypeAlias = str | Iterable[str]
# A secret key or its file's path. Bytes are a key.
Identity: TypeAlias = str | bytes | os.PathLike[str]
Identities: TypeAlias = Identity | Iterable[Identity]


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

    class _Array(Protocol):
        """NumPy's hints make an array a buffer only from Python 3.12 on."""

        @property
        def __array_interface__(self) -> Any: ...

    Buffer: TypeAlias = ReadableBuffer | _Array
