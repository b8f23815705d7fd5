"""Fast compression for files, archives and model weights. The manual is docs/python.md."""

import os as _os

from . import _native
from ._archive import Archive, Member, Report, create
from ._errors import (
    BaseFileError,
    DamagedError,
    EncryptionError,
    Error,
    FormatError,
    LimitError,
    LossError,
    NotFoundError,
    TruncatedError,
)
from ._native import compress, decompress, decompress_into
from ._open import open
from ._tensors import TensorSlice, safe_open
from ._writing import TextWriter, Writer

__version__: str = _native.VERSION

__all__ = [
    "Archive",
    "BaseFileError",
    "DamagedError",
    "EncryptionError",
    "Error",
    "FormatError",
    "LimitError",
    "LossError",
    "Member",
    "NotFoundError",
    "Report",
    "TensorSlice",
    "TextWriter",
    "TruncatedError",
    "Writer",
    "compress",
    "create",
    "decompress",
    "decompress_into",
    "open",
    "safe_open",
]

_os.register_at_fork(before=_native.before_fork, after_in_child=_native.after_fork)
