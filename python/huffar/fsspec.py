"""An archive as a read-only fsspec file system, for URLs such as `huffar://data/a.csv::data.tar.hfr`."""

import io
import posixpath
from contextlib import ExitStack
from typing import Any

import fsspec
from fsspec.archive import AbstractArchiveFileSystem

from ._archive import Archive
from ._errors import NotFoundError

_MOST_LINKS = 40
_OPTIONS = ("identity", "passphrase", "base", "max_output", "threads")
_TYPES = {"file": "file", "hardlink": "file", "directory": "directory", "symlink": "link"}


def _plain(name: str) -> str:
    """`./a`, `/a` and `a/` all mean `a`."""
    return "/".join(part for part in name.split("/") if part not in ("", "."))


def _file_behind(name: str, entries: dict[str, dict[str, Any]]) -> dict[str, Any] | None:
    """The file that a symlink leads to within the archive, as in a cache of models."""
    entry = entries[name]
    for _ in range(_MOST_LINKS):
        if "destination" not in entry:
            return entry if entry["type"] == "file" and entry["name"] != name else None
        target = posixpath.normpath(posixpath.join(posixpath.dirname(entry["name"]), entry["destination"]))
        if target not in entries:
            break
        entry = entries[target]
    return None


class HuffarFileSystem(AbstractArchiveFileSystem):  # type: ignore[misc]
    """`fo` is the archive: a path, a URL or a file object. It also takes the options of `huffar.Archive`."""

    protocol = "huffar"
    root_marker = ""
    # The archive may be replaced.
    cachable = False

    def __init__(
        self,
        fo: Any = "",
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        own = {name: options.pop(name) for name in _OPTIONS if name in options}
        super().__init__(**options)
        self.fo = fo
        with ExitStack() as owned:
            if isinstance(fo, str):
                system, path = fsspec.core.url_to_fs(fo, **{"protocol": target_protocol, **(target_options or {})})
                # Only by its path can huffar find an archive's volumes, sidecar and bases.
                fo = path if "file" in system.protocol and system.local_file else owned.enter_context(system.open(path))
            elif isinstance(fo, fsspec.core.OpenFile):
                fo = owned.enter_context(fo)
            self._archive = owned.enter_context(Archive(fo, **own))
            self._owned = owned.pop_all()
        self.dir_cache: dict[str, dict[str, Any]] | None = None

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        stripped = super()._strip_protocol(path)
        return _plain(stripped) if isinstance(stripped, str) else stripped

    def _get_dirs(self) -> None:
        if self.dir_cache is not None:
            return
        entries: dict[str, dict[str, Any]] = {}
        for member in self._archive.members():
            name, kind = _plain(member.name), _TYPES.get(member.kind, "other")
            linked = entries.get(_plain(member.link or "")) if member.kind == "hardlink" else None
            size = linked["size"] if linked else member.size
            # fsspec's `get` would write such a member outside its target.
            if name and ".." not in name.split("/"):
                entries[name] = {"name": name, "size": size, "type": kind, "mode": member.mode, "mtime": member.mtime}
            if member.kind == "symlink" and name in entries:
                entries[name]["destination"] = member.link
        for name, entry in entries.items():
            if target := _file_behind(name, entries):
                entry.update(type="file", size=target["size"], content=target["name"])
        for name in list(entries):
            while (name := posixpath.dirname(name)) and name not in entries:
                entries[name] = {"name": name, "size": 0, "type": "directory"}
        self.dir_cache = entries

    def ls(self, path: str, detail: bool = True, **options: Any) -> Any:
        return super().ls(self._strip_protocol(path), detail, **options)

    def _open(self, path: str, mode: str = "rb", **options: Any) -> io.BufferedReader:
        if mode != "rb":
            raise io.UnsupportedOperation("an archive is read-only; huffar.create writes one")
        if not path:
            raise NotFoundError(f"{self._archive.name}: the URL names no member, as in huffar://MEMBER::ARCHIVE")
        file = self._archive.open(self.info(path).get("content", path) if self.exists(path) else path)
        file.size = file.seek(0, io.SEEK_END)  # type: ignore[attr-defined]
        file.seek(0)
        return file

    def close(self) -> None:
        self._owned.close()
