"""The codec `huffar` for zarr's format 3."""

import asyncio
import operator
from dataclasses import dataclass
from typing import Any, Self

from zarr.abc.codec import BytesBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer

from . import _native


@dataclass(frozen=True)
class HuffarCodec(BytesBytesCodec):
    """`level` is from 1, the fastest, to 9."""

    is_fixed_size = False

    level: int = _native.DEFAULT_LEVEL

    def __post_init__(self) -> None:
        _native.compress(b"", self.level)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "huffar", "configuration": {"level": operator.index(self.level)}}

    def _encode_sync(self, chunk: Buffer, spec: ArraySpec) -> Buffer:
        return spec.prototype.buffer.from_bytes(_native.compress(chunk.as_numpy_array().data, self.level))

    def _decode_sync(self, chunk: Buffer, spec: ArraySpec) -> Buffer:
        return spec.prototype.buffer.from_bytes(_native.decompress(chunk.as_numpy_array().data))

    async def _encode_single(self, chunk: Buffer, spec: ArraySpec) -> Buffer:
        return await asyncio.to_thread(self._encode_sync, chunk, spec)

    async def _decode_single(self, chunk: Buffer, spec: ArraySpec) -> Buffer:
        return await asyncio.to_thread(self._decode_sync, chunk, spec)

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size depends on the content")
