"""Archives: `Archive` reads one, and `create` writes one."""

import io
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from typing import Literal, NamedTuple, Self, TypeAlias

from . import _native, _reading, _settings
from ._errors import DamagedError, Error, raise_losses
from ._location import is_special, locate, output_at
from ._settings import check_clear_is_meant, listed, settings
from ._types import Identities, Path, Paths, Readable, Strings


class Member(NamedTuple):
    """What an archive says about one of its members."""

    name: str
    """With no slash at its end. In a stranger's archive it can be absolute, and can hold `..` and control codes."""
    kind: Literal["file", "directory", "symlink", "hardlink", "fifo", "device", "other"]
    size: int
    """A file's length; 0 for every other kind."""
    mode: int
    mtime: float
    link: str | None
    """A symlink's target, or the member that a hard link is another name for."""
    uid: int
    gid: int
    user: str | None
    group: str | None


class Report(NamedTuple):
    """What has been archived or restored. Nothing was lost, or `LossError` would have been raised."""

    members: int
    size: int
    """The bytes in the files among them."""
    notes: Sequence[str]
    """The first 1,000 remarks that are no loss, such as a socket that was left out."""


# The members, their bytes, the count of losses, the first losses, and the first notes.
Outcome: TypeAlias = tuple[int, int, int, list[str], list[str]]


def _report(name: str, if_lost: str, outcome: Outcome) -> Report:
    members, size, count, losses, notes = outcome
    raise_losses(name, if_lost, count, losses)
    return Report(members, size, notes)


def _name_of(member: Path | Member) -> str:
    return member.name if isinstance(member, Member) else os.fsdecode(member)


class Archive:
    """An archive that is open for reading: a path, a URL or a binary file object. Any thread can read any member.

    It also lists and extracts a tar that is plain, or in gzip, zstd, xz or bzip2. The options are those of
    `huffar.open`; `max_output` limits each member that is opened, and all that one call extracts.
    """

    def __init__(
        self,
        location: Path | Readable,
        *,
        identity: Identities | None = None,
        passphrase: str | None = None,
        base: Paths | None = None,
        max_output: int | None = None,
        threads: int = 0,
    ) -> None:
        chosen = settings(identity=identity, passphrase=passphrase, base=base, max_output=max_output, threads=threads)
        with ExitStack() as owned:
            store = _native.Store(locate(location, "r", owned), chosen, is_random=True)
            self._list: _native.Archive | None = None
            # To list any other is to read all of it. An extraction needs no list, so damage is raised when it is met.
            with suppress(DamagedError):
                if store.is_seekable and not store.is_foreign():
                    self._list = store.archive()
            self._store: _native.Store | None = store
            self.name, self._owned = store.name, owned.pop_all()

    def _opened(self) -> _native.Store:
        if self._store is None:
            raise ValueError("the archive is closed")
        return self._store

    def _listed(self) -> _native.Archive:
        self._list = self._list or self._opened().archive()
        return self._list

    def members(self) -> list[Member]:
        """All members, in the archive's order."""
        losses = self._listed().losses()
        raise_losses(self.name, "the list of members may not be whole", len(losses), losses)
        return [Member(*fields) for fields in self._listed().members()]

    def names(self) -> list[str]:
        """The names of all members, in the archive's order."""
        return [member.name for member in self.members()]

    def open(self, name: Path | Member) -> io.BufferedReader:
        """Open a file in the archive for reading in binary. It can seek, and only what is read is decoded.

        Of several members with one name, only the last can be opened. That is the one that extraction leaves.
        """
        if isinstance(name, Member) and self._listed().member(name.name) not in (name, None):
            raise Error(f"{self.name}: a later member has the name {name.name!r} too, and only that can be opened")
        name = _name_of(name)
        return _reading.of_content(self._listed().open_member(name), name, ExitStack())

    def extract(
        self,
        directory: Path,
        members: Path | Member | Iterable[Path | Member] | None = None,
        *,
        exclude: Paths = (),
        strip_components: int = 0,
        overwrite: bool = False,
        salvage: bool = False,
        set_id: bool = False,
        devices: bool = False,
    ) -> Report:
        """Restore all members below `directory`, or the given `members` and what is below them. `exclude` takes globs.

        Nothing is written outside it. It raises LossError at the end if a member could not be restored: one that
        exists without `overwrite`, set-id bits without `set_id`, or a device without `devices`.
        Damage stops it with DamagedError; with `salvage` it goes on, and damaged members are losses.
        """
        given: list[Path | Member] = [members] if isinstance(members, Member) else listed(members)
        store, selected = self._opened(), [_name_of(member) for member in given]
        if members is not None and not selected:
            return Report(0, 0, [])
        if strip_components < 0:
            raise ValueError("strip_components must not be negative")
        outcome = store.extract(
            {
                "directory": os.fsdecode(directory),
                "members": selected,
                "exclude": _settings.paths(exclude),
                "strip_components": strip_components,
                "overwrite": overwrite,
                "salvage": salvage,
                "set_id": set_id,
                "devices": devices,
            }
        )
        return _report(self.name, "not everything was restored", outcome)

    def close(self) -> None:
        """Let go of the archive. Members that are open stay readable."""
        self._store = self._list = None
        self._owned.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<huffar.Archive {self.name}>"


def create(
    location: Path,
    paths: Paths,
    *,
    root: Path = ".",
    exclude: Paths = (),
    dereference: bool = False,
    overwrite: bool = False,
    level: int = _native.DEFAULT_LEVEL,
    parity: int = 0,
    recipients: Strings | None = None,
    passphrase: str | None = None,
    base: Paths | None = None,
    identity: Identities | None = None,
    threads: int = 0,
) -> Report:
    """Archive `paths`, with all below them, to a path or an s3:// URL. Relative ones start at `root`.

    With an earlier archive as `base`, only what has changed is stored. The other options are those of `huffar.open`.
    If a path cannot be read, the archive is still written with all the others, and then it raises LossError.
    """
    name = os.fsdecode(location)
    check_clear_is_meant(name, identity, recipients, passphrase)
    place = output_at(name)
    if isinstance(place, int) or is_special(place):
        raise Error(f"{name!r}: an archive goes to a file or to S3; for a pipe, run `huffar create - PATH`")
    chosen = settings(
        level=level,
        threads=threads,
        identity=identity,
        passphrase=passphrase,
        recipients=recipients,
        parity=parity,
        base=base,
    )
    if not (given := _settings.paths(paths)):
        raise ValueError("there are no paths to archive")
    name, outcome = _native.create(
        {
            "location": (name, place),
            "root": os.fsdecode(root),
            "paths": given,
            "exclude": _settings.paths(exclude),
            "dereference": dereference,
            "overwrite": overwrite,
        },
        chosen,
    )
    return _report(name, "it is written, but not everything is in it", outcome)
