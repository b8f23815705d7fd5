"""The keyword arguments that files and archives share."""

import os
from collections.abc import Iterable
from typing import TypeVar

from . import _native
from ._errors import BaseFileError, EncryptionError, adopt
from ._location import absolute, is_special
from ._types import Identities, Identity, Path, Paths, Strings

_T = TypeVar("_T")

_MAX_KEY_FILE = 4 << 20
_SECRET_MARKS = ("SECRET-KEY-1", "AGE-PLUGIN-", "PRIVATE KEY", "AGE ENCRYPTED FILE")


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
    identity: Identities | None = None,
    passphrase: str | None = None,
    recipients: Strings | None = None,
    parity: int = 0,
    base: Paths | None = None,
) -> _native.Settings:
    keys, key_files = [], []
    for item in _identities(identity):
        if isinstance(item, bytes):
            keys.append(("identity=", item))
        else:
            keys.append((repr(item), _read_key_file(item)))
            key_files.append(os.path.abspath(item))
    bases = [absolute(path) for path in paths(base)]
    for path in filter(is_special, bases):
        raise BaseFileError(f"{path!r}: a base must be a regular file")
    lines: list[str] = listed(recipients)
    public_keys = None if recipients is None else _keys_in(lines)
    return _native.Settings(level, threads, max_output, keys, key_files, passphrase, public_keys, parity, bases)


def _identities(given: Identities | None) -> list[str | bytes]:
    """Keys as bytes, and their files as paths. A key must never pass for a path, or an error would quote it."""
    items: list[Identity] = listed(given)
    found = [item if isinstance(item, bytes) else os.fsdecode(item) for item in items]
    texts = [item for item in found if isinstance(item, str)]
    # An open file of keys, or its lines.
    if found == texts and any(text.endswith("\n") for text in texts[:-1]):
        found = ["".join(texts)]
    return [
        it.encode() if isinstance(it, str) and any(map(it.upper().__contains__, _SECRET_MARKS)) else it for it in found
    ]


def _keys_in(texts: list[str]) -> list[str]:
    if not all(isinstance(text, str) for text in texts):
        raise TypeError("recipients= takes public keys as text; read a file of them first")
    lines = (line.strip().removeprefix("\ufeff") for text in texts for line in text.splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _read_key_file(path: str) -> bytes:
    if path.startswith(("age1", "ssh-")) and not os.path.exists(path):
        raise EncryptionError("identity=: that is a public key, and decrypting takes the secret one")
    if "://" in path:
        raise EncryptionError("identity=: a file of keys must be local")
    try:
        with open(path, "rb") as file:
            keys = file.read(_MAX_KEY_FILE)
    except OSError as error:
        raise adopt(error, path) from None
    if len(keys) == _MAX_KEY_FILE:
        raise EncryptionError(f"{path!r}: a file of keys has less than 4 MiB")
    return keys


def check_clear_is_meant(name: str, identity: object, recipients: object, passphrase: object) -> None:
    """Refuses to write without encryption where the caller seems to expect it."""
    if recipients is None and passphrase is None:
        if identity is not None:
            raise EncryptionError("identity= only unlocks a base; to encrypt, give recipients= or passphrase= too")
        if name.lower().endswith(".age"):
            raise EncryptionError(
                "a name that ends in .age promises encryption, which takes recipients= or passphrase="
            )
