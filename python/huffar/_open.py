"""`huffar.open`."""

import codecs
import io
from contextlib import ExitStack
from typing import Any, Literal, TypedDict, Unpack, overload

from . import _native, _reading
from ._location import locate
from ._settings import check_clear_is_meant, settings
from ._types import Identities, Path, Paths, Readable, Strings, Writable
from ._writing import TextWriter, Writer


class _Options(TypedDict, total=False):
    parity: int
    recipients: Strings | None
    passphrase: str | None
    identity: Identities | None
    base: Paths | None
    max_output: int | None
    threads: int


@overload
def open(
    file: Path | Readable, mode: Literal["r", "rb"] = "rb", level: int = ..., **options: Unpack[_Options]
) -> io.BufferedReader: ...
@overload
def open(
    file: Path | Writable, mode: Literal["w", "wb", "x", "xb"], level: int = ..., **options: Unpack[_Options]
) -> Writer: ...
@overload
def open(
    file: Path | Readable,
    mode: Literal["rt"],
    level: int = ...,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[_Options],
) -> io.TextIOWrapper: ...
@overload
def open(
    file: Path | Writable,
    mode: Literal["wt", "xt"],
    level: int = ...,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[_Options],
) -> TextWriter: ...
@overload
def open(
    file: Path | Readable | Writable,
    mode: str,
    level: int = ...,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: Unpack[_Options],
) -> Any: ...
def open(
    file: Path | Readable | Writable,
    mode: str = "rb",
    level: int = _native.DEFAULT_LEVEL,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    *,
    parity: int = 0,
    recipients: Strings | None = None,
    passphrase: str | None = None,
    identity: Identities | None = None,
    base: Paths | None = None,
    max_output: int | None = None,
    threads: int = 0,
) -> object:
    """Open a compressed file, as `gzip.open` does. `file` is a path, a URL or a binary file object.

    `mode` is "r" to read, "w" to write, or "x" to write a file that must not exist; "t" behind it means text.
    A file that is written gets its name when it is closed, and never if an exception leaves its `with` block.

    Writing takes `level`, a percentage of `parity`, and public keys as `recipients` or a `passphrase`.
    Reading takes a secret key or its file as `identity`, a `passphrase`, and a `max_output` in bytes.
    With a `base`, only what differs from that file is stored, and readers need it too.
    """
    kind, form = mode[:1], mode[1:]
    if kind not in ("r", "w", "x") or form not in ("", "b", "t"):
        raise ValueError(f"the mode must be r, w or x, and then b, t or nothing; not {mode!r}")
    if form == "t":
        encoding = io.text_encoding(encoding)
        # A wrapper that fails would close its file, and so publish it.
        io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)
        codecs.lookup_error(errors or "strict")
    elif (encoding, errors, newline) != (None, None, None):
        raise ValueError("encoding=, errors= and newline= are for text mode")
    if kind == "r" and (parity or recipients is not None):
        raise ValueError("parity= and recipients= are for writing")
    if kind != "r" and max_output is not None:
        raise ValueError("max_output= is for reading")

    chosen = settings(
        level=level,
        threads=threads,
        max_output=max_output,
        identity=identity,
        passphrase=passphrase,
        recipients=recipients,
        parity=parity,
        base=base,
    )
    with ExitStack() as owned:
        location = locate(file, kind, owned)
        if kind == "r":
            reader = _reading.of_store(_native.Store(location, chosen, is_random=False), owned)
            return _reading.as_text(reader, encoding, errors, newline) if form == "t" else reader
        check_clear_is_meant(location[0], identity, recipients, passphrase)
        writer = Writer(
            _native.Writer(location, chosen, overwrite=kind == "w"), not isinstance(location[1], str), owned
        )
        return TextWriter(writer, encoding, errors, newline) if form == "t" else writer
