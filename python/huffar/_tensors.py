"""`safe_open`: the tensors of a compressed safetensors file, each decoded straight into its array."""

import importlib
import json
import math
import operator
from contextlib import ExitStack
from typing import Any, NamedTuple, Self

from . import _native, _reading
from ._archive import Archive
from ._errors import Error, FormatError, LimitError, NotFoundError
from ._location import locate
from ._settings import settings
from ._types import Identities, Path, Paths, Readable

# safetensors' own limit.
_MAX_HEADER = 100_000_000

# Each type's bits, and its name in NumPy and PyTorch.
_TYPES = {
    "BOOL": (8, "bool"),
    "U8": (8, "uint8"),
    "I8": (8, "int8"),
    "U16": (16, "uint16"),
    "I16": (16, "int16"),
    "U32": (32, "uint32"),
    "I32": (32, "int32"),
    "U64": (64, "uint64"),
    "I64": (64, "int64"),
    "F16": (16, "float16"),
    "BF16": (16, "bfloat16"),
    "F32": (32, "float32"),
    "F64": (64, "float64"),
    "C64": (64, "complex64"),
    "F4": (4, "float4_e2m1fn_x2"),
    "F8_E4M3": (8, "float8_e4m3fn"),
    "F8_E4M3FNUZ": (8, "float8_e4m3fnuz"),
    "F8_E5M2": (8, "float8_e5m2"),
    "F8_E5M2FNUZ": (8, "float8_e5m2fnuz"),
    "F8_E8M0": (8, "float8_e8m0fnu"),
}


class _Tensor(NamedTuple):
    start: int
    end: int
    dtype: str
    shape: tuple[int, ...]


def _parse_tensor(entry: Any, origin: int) -> _Tensor:
    dtype, shape, (start, end) = entry["dtype"], entry["shape"], entry["data_offsets"]
    numbers = [*shape, start, end]
    if not (isinstance(dtype, str) and all(type(it) is int and 0 <= it < 1 << 63 for it in numbers) and start <= end):
        raise ValueError("a tensor's type, shape or offsets are invalid")
    if len(shape) > 32 or math.prod(max(it, 1) for it in shape) >= 1 << 59:
        raise ValueError("a tensor's shape is too large")
    if dtype in _TYPES and math.prod(shape) * _TYPES[dtype][0] != (end - start) * 8:
        raise ValueError("a tensor's shape does not fit its bytes")
    return _Tensor(origin + start, origin + end, dtype, tuple(shape))


def _parse_header(content: _native.Content) -> tuple[dict[str, _Tensor], dict[str, str] | None]:
    """The tensors in the order of their bytes, and the metadata."""
    length = int.from_bytes(content.read(8, 0), "little")
    if not 0 < length <= min(_MAX_HEADER, content.length - 8):
        raise ValueError("it does not start with the length of a header")
    header = json.loads(content.read(length, 8).decode())
    metadata = header.pop("__metadata__", None)
    if metadata is not None and not all(isinstance(value, str) for value in metadata.values()):
        raise ValueError("its metadata is not text")
    tensors = sorted((_parse_tensor(entry, 8 + length), name) for name, entry in header.items())
    if [8 + length, *(it.end for it, _ in tensors)] != [*(it.start for it, _ in tensors), content.length]:
        raise ValueError("its tensors do not fill it")
    return {name: tensor for tensor, name in tensors}, metadata


class safe_open:
    """Open a compressed safetensors file, as safetensors' own `safe_open` opens a plain one.

    `filename` is a path, a URL or a binary file object; with `member` it is an archive that holds the model.
    `framework` is "numpy" or "np", or else "pt" or "torch". The other options are those of `huffar.open`.
    """

    def __init__(
        self,
        filename: Path | Readable,
        framework: str,
        device: Any = "cpu",
        *,
        member: Path | None = None,
        identity: Identities | None = None,
        passphrase: str | None = None,
        base: Paths | None = None,
        max_output: int | None = None,
        threads: int = 0,
    ) -> None:
        if framework not in ("np", "numpy", "pt", "torch", "pytorch"):
            raise ValueError(f"the framework must be numpy or pt, not {framework!r}")
        self._is_numpy, self._device = framework in ("np", "numpy"), "cpu" if device is None else device
        if self._is_numpy and self._device != "cpu":
            raise ValueError("NumPy has only the device cpu")
        self._numpy: Any = importlib.import_module("numpy")
        self._torch: Any = None if self._is_numpy else importlib.import_module("torch")
        options: dict[str, Any] = {
            "identity": identity,
            "passphrase": passphrase,
            "base": base,
            "max_output": max_output,
            "threads": threads,
        }
        with ExitStack() as owned:
            if member is not None:
                filename = owned.enter_context(owned.enter_context(Archive(filename, **options)).open(member))
            if (content := _reading.content_of(filename)) is not None:
                self._name = repr(getattr(filename, "name", ""))
                if max_output is not None and content.length > max_output:
                    raise LimitError(f"{self._name}: the output is larger than the limit of {max_output} bytes")
            else:
                store = _native.Store(locate(filename, "r", owned), settings(**options), is_random=True)
                self._name, content = store.name, store.content()
            if content is None:
                raise Error(f"{self._name}: it can be read only from start to end, and tensors are read by seeking")
            try:
                self._tensors, self._metadata = _parse_header(content)
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
                cause = error if type(error) is ValueError else "its header is invalid"
                raise FormatError(f"{self._name}: its content is not in safetensors' format: {cause}") from None
            self._content: _native.Content | None = content
            self._owned = owned.pop_all()

    def keys(self) -> list[str]:
        """The tensors' names, sorted."""
        return sorted(self._tensors)

    def offset_keys(self) -> list[str]:
        """The tensors' names in the file's order, in which they are the fastest to read."""
        return list(self._tensors)

    def metadata(self) -> dict[str, str] | None:
        return None if self._metadata is None else dict(self._metadata)

    def get_tensor(self, name: str) -> Any:
        """Decode one tensor."""
        return self._place(self._load(self._find(name)))

    def get_tensors(self) -> dict[str, Any]:
        """Decode all tensors."""
        self._opened().prefetch(0, self._opened().length)
        return {name: self.get_tensor(name) for name in self._tensors}

    def get_slice(self, name: str) -> "TensorSlice":
        """A tensor that is not decoded yet. Indexing it decodes only the rows that are needed."""
        return TensorSlice(self, self._find(name))

    def close(self) -> None:
        self._content = None
        self._owned.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _opened(self) -> _native.Content:
        if self._content is None:
            raise ValueError("the file is closed")
        return self._content

    def _find(self, name: str) -> _Tensor:
        if name not in self._tensors:
            raise NotFoundError(f"{self._name}: it has no tensor {name!r}")
        return self._tensors[name]

    def _load(self, tensor: _Tensor) -> Any:
        content, (dtype, shape) = self._opened(), self._layout(tensor)
        if self._is_numpy:
            array = self._numpy.empty(shape, dtype)
            memory = array.reshape(-1).view("uint8")
        else:
            array = self._torch.empty(shape, dtype=dtype, device="cpu")
            memory = array.view(-1).view(self._torch.uint8).numpy() if array.numel() else bytearray()
        content.read_into(memory, tensor.start)
        return array

    def _layout(self, tensor: _Tensor) -> tuple[Any, tuple[int, ...]]:
        """The type and the shape that it has in the framework."""
        bits, name = _TYPES.get(tensor.dtype, (0, ""))
        shape, module = tensor.shape, self._numpy if self._is_numpy else self._torch
        if self._is_numpy and name.startswith(("bfloat", "float8")):
            try:
                module = importlib.import_module("ml_dtypes")
            except ImportError as error:
                raise ImportError(f"NumPy has no {name} of its own; install ml_dtypes") from error
        if bits == 4:
            shape = (*shape[:-1], shape[-1] // 2)
        if not hasattr(module, name) or math.prod(shape) * max(bits // 8, 1) != tensor.end - tensor.start:
            raise FormatError(f"{self._name}: {module.__name__} cannot hold this tensor of the type {tensor.dtype!r}")
        return getattr(module, name), shape

    def _place(self, array: Any) -> Any:
        return array if self._is_numpy else array.to(self._device)


class TensorSlice:
    """What `safe_open.get_slice` gives. Index it as the tensor itself."""

    def __init__(self, file: safe_open, tensor: _Tensor) -> None:
        self._file, self._tensor = file, tensor

    def get_shape(self) -> list[int]:
        return list(self._tensor.shape)

    def get_dtype(self) -> str:
        return self._tensor.dtype

    def __getitem__(self, index: Any) -> Any:
        tensor, indexes = self._tensor, index if isinstance(index, tuple) else (index,)
        first = indexes[0] if indexes else None
        is_number = hasattr(first, "__index__") and not isinstance(first, bool) and getattr(first, "ndim", 0) == 0
        if tensor.shape and tensor.end > tensor.start and tensor.dtype != "F4" and (is_number or type(first) is slice):
            tensor, first = _rows(tensor, first if type(first) is slice else operator.index(first))  # type: ignore[arg-type]
            indexes = (first, *indexes[1:])
        whole = self._file._load(tensor)
        part = whole[indexes]
        # A view would keep all the rows alive.
        if self._file._is_numpy:
            return (
                part
                if part.size == whole.size and part.flags.c_contiguous
                else self._file._numpy.array(part, order="C")
            )
        return self._file._place(part if part.numel() == whole.numel() else part.clone().contiguous())


def _rows(tensor: _Tensor, index: int | slice) -> tuple[_Tensor, int | slice]:
    """The rows from the first to the last that `index` takes, and the same index among those."""
    if isinstance(index, int) and not -tensor.shape[0] <= index < tensor.shape[0]:
        raise IndexError(f"index {index} is out of range for {tensor.shape[0]} rows")
    taken = range(tensor.shape[0])[index]
    if isinstance(taken, int):
        first, count = taken, 1
    else:
        first, count = (min(taken[0], taken[-1]), abs(taken[-1] - taken[0]) + 1) if taken else (0, 0)
    row = (tensor.end - tensor.start) // tensor.shape[0]
    start = tensor.start + first * row
    rows = _Tensor(start, start + count * row, tensor.dtype, (count, *tensor.shape[1:]))
    return rows, 0 if isinstance(taken, int) else slice(None, None, taken.step)
