"""The keyword arguments that files and archives share."""

import os
from collections.abc import Iterable
from typing import TypeAlias, TypeVar

from . import _native
from ._errors import BaseFileError, EncryptionError, adopt
from ._location import Path, is_special

Paths: TypeAlias = Path | Iterable[Path]
Strings: TypeAlias = str | Iterable[str]

_T = TypeVar("_T")

_MAX_KEY_FILE = 4 << 20
_SECRET_MARKS = ("AGE-SECRET-KEY-", "AGE-PLUGIN-", "PRIVATE KEY", "AGE ENCRYPTED FILE")


def listed(given: _T | Iterable[_T] | None) -> list[_T]:
    """One string or path, or several, as a list."""
    if given is None:
        return []
    if isinstance(given, str | bytes | os.PathLike) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def paths(given: Paths | None) -> list[str]:
    items: list[Path] = listed(given)
    return [os.fsdecode(path) for path in items]


def settings(
    *,
    level: int = _native.DEFAULT_LEVEL,
    threads: int = 0,
    max_output: int | None = None,
    identity: Paths | None = None,
    passphrase: str | None = None,
    recipients: Strings | None = None,
    parity: int = 0,
    base: Paths | None = None,
) -> _native.Settings:
    identities: list[Path] = listed(identity)
    keys, key_files = [], []
    for item in identities:
        # A key must never pass for a path, or an error would quote it.
        if isinstance(item, str) and any(mark in item.upper() for mark in _SECRET_MARKS):
            item = item.encode()
        if isinstance(item, bytes):
            keys.append(("identity=", item))
        else:
            key_files.append(os.fsdecode(item))
            keys.append((repr(key_files[-1]), _read_key_file(key_files[-1])))
    bases = paths(base)
    for path in filter(is_special, bases):
        raise BaseFileError(f"{path!r}: a base must be a regular file")
    lines: list[str] = listed(recipients)
    public_keys = None if recipients is None else _keys_in(lines)
    return _native.Settings(level, threads, max_output, keys, key_files, passphrase, public_keys, parity, bases)


def _keys_in(texts: list[str]) -> list[str]:
    if not all(isinstance(text, str) for text in texts):
        raise TypeError("recipients= takes public keys as text; read a file of them first")
    lines = (line.strip().removeprefix("\ufeff") for text in texts for line in text.splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _read_key_file(path: str) -> bytes:
    if path.startswith(("age1", "ssh-")) and not os.path.exists(path):
        raise EncryptionError("identity=: that is a public key, and decrypting takes the secret one")
    try:
        with open(path, "rb") as file:
            keys = file.read(_MAX_KEY_FILE)
    except OSError as error:
        raise adopt(error) from None
    if len(keys) == _MAX_KEY_FILE:
        raise EncryptionError(f"{path!r}: a file of keys has less than 4 MiB")
    return keys


def check_identity_is_for_base(identity: Paths | None, base: Paths | None) -> None:
    """A writer that is given only a secret key would write in the clear, which its caller cannot have meant."""
    if identity is not None and base is None:
        raise ValueError("identity= only unlocks a base; to encrypt, give recipients= or passphrase=")
