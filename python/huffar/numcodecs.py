"""The codec `huffar` for numcodecs, and so for zarr's format 2."""

import operator
from typing import Any

from numcodecs.abc import Codec
from numcodecs.compat import ensure_contiguous_ndarray

from . import _native
from ._errors import LimitError


class Huffar(Codec):  # type: ignore[misc]
    """`level` is from 1, the fastest, to 9."""

    codec_id = "huffar"

    def __init__(self, level: int = _native.DEFAULT_LEVEL) -> None:
        _native.compress(b"", level)
        self.level = operator.index(level)

    def encode(self, buf: Any) -> bytes:
        return _native.compress(ensure_contiguous_ndarray(buf).view("u1"), self.level)

    def decode(self, buf: Any, out: Any = None) -> Any:
        packed = ensure_contiguous_ndarray(buf)
        if out is None:
            return _native.decompress(packed)
        target = ensure_contiguous_ndarray(out).view("u1")
        if (length := _native.decompress_into(packed, target)) != target.nbytes:
            raise LimitError(f"the content has {length} bytes, but the buffer for it has {target.nbytes}")
        return out
