"""The exceptions. All are an `Error`, which is an `OSError`, as gzip's are."""

import builtins
import errno
import os
from collections.abc import Sequence


class Error(OSError):
    """Something is wrong with a file, with its data, or with the system that holds it."""


class FormatError(Error):
    """The data is not in the format that was asked for, or needs a newer huffar."""


class DamagedError(Error):
    """A checksum or a rule of the format fails."""


class TruncatedError(DamagedError, EOFError):
    """The data stops before its end."""


class LimitError(Error):
    """The content is longer than `max_output`, or than the buffer for it."""


class EncryptionError(Error):
    """A key or a passphrase is missing, wrong or invalid."""


class BaseFileError(Error):
    """The base that the file was compressed against is missing, wrong or unreadable."""


class NotFoundError(Error, builtins.FileNotFoundError, KeyError):
    """An archive has no member of this name, or a model no such tensor."""


class LossError(Error):
    """Some members could not be archived, listed or restored. The work has gone on with the others."""

    losses: Sequence[str] = ()
    """The first 1,000, each with its name and its cause."""

    count: int = 0


# The system's errors, so that both `except huffar.Error` and `except FileNotFoundError` catch them.


class FileNotFoundError(Error, builtins.FileNotFoundError):
    pass


class FileExistsError(Error, builtins.FileExistsError):
    pass


class PermissionError(Error, builtins.PermissionError):
    pass


class IsADirectoryError(Error, builtins.IsADirectoryError):
    pass


class NotADirectoryError(Error, builtins.NotADirectoryError):
    pass


class TimeoutError(Error, builtins.TimeoutError):
    pass


class BrokenPipeError(Error, builtins.BrokenPipeError):
    pass


class ConnectionError(Error, builtins.ConnectionError):
    pass


_USUAL_NUMBERS = {
    "FileNotFoundError": errno.ENOENT,
    "FileExistsError": errno.EEXIST,
    "PermissionError": errno.EACCES,
    "IsADirectoryError": errno.EISDIR,
}


def make(kind: str, name: str | None, cause: str, number: int | None) -> Error:
    """The exception of the class `kind`, about the file `name`. The native module calls this."""
    make_error: type[Error] = globals()[kind]
    if number is not None:
        return make_error(number, os.strerror(number), name)
    if kind in _USUAL_NUMBERS:
        return make_error(_USUAL_NUMBERS[kind], cause, name)
    return make_error(f"{name}: {cause}" if name else cause)


def adopt(error: OSError, name: str) -> Error:
    """One of Python's own errors, as a member of the family."""
    kind = type(error).__name__
    return make(kind if kind in globals() else "Error", name, str(error), error.errno)


def raise_losses(name: str, outcome: str, count: int, losses: Sequence[str]) -> None:
    if count:
        more = f"; and {count - 3} more" if count > 3 else ""
        error = LossError(f"{name}: {outcome}: {'; '.join(losses[:3])}{more}")
        error.losses, error.count = losses, count
        raise error
