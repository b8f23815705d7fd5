import io
import os
import pickle
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import MIB, damage, noise, text

import huffar

ODD = os.fsdecode(b"tree/caf\xe9 [1].txt")
FILES = {"tree/a.txt": b"rain", "tree/empty": b"", "tree/sub/log": text(7 * MIB), ODD: b"odd"}


@pytest.fixture
def tree():
    for name, content in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content)
    os.symlink("a.txt", "tree/link")
    os.link("tree/a.txt", "tree/same")
    return "tree"


def files_in(directory):
    found = (path for path in Path(directory).rglob("*") if path.is_file() and not path.is_symlink())
    return {str(path.relative_to(directory)): path.read_bytes() for path in found}


def test_members_are_what_tarfile_sees(tree):
    report = huffar.create("a.tar.hfr", tree)
    assert (report.members, report.size) == (8, sum(map(len, FILES.values())))
    with huffar.Archive("a.tar.hfr") as archive, huffar.open("a.tar.hfr") as file, tarfile.open(fileobj=file) as tar:
        assert archive.names() == tar.getnames()
        for own, theirs in zip(archive.members(), tar, strict=True):
            kind = {b"0": "file", b"1": "hardlink", b"2": "symlink", b"5": "directory"}[theirs.type]
            assert (own.kind, own.size, own.mode, own.uid) == (kind, theirs.size, theirs.mode, theirs.uid)
            assert (own.link or "", own.user or "") == (theirs.linkname, theirs.uname)
            assert own.mtime == pytest.approx(theirs.mtime, abs=1e-3)
    with pytest.raises(ValueError, match="closed"):
        archive.names()


def test_any_thread_reads_any_member(tree, program):
    program("create", "a.tar.hfr", tree)
    with huffar.Archive(io.BytesIO(Path("a.tar.hfr").read_bytes())) as archive, ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda name: archive.open(name).read(), [*FILES] * 5)) == [*FILES.values()] * 5
        assert archive.open("./tree/same").read() == b"rain"
        log = archive.open(Path("tree/sub/log"))
        with pytest.raises(KeyError, match=r"did you mean tree/a\.txt"):
            archive.open("a.txt")
        with pytest.raises(huffar.Error, match="no file"):
            archive.open("tree/sub")
    log.seek(-3 * MIB, os.SEEK_END)
    assert log.read() == text(7 * MIB)[-3 * MIB :]


def test_holes_read_as_zeros():
    with open("sparse", "wb") as file:
        for position in (MIB, 9 * MIB):
            file.seek(position)
            file.write(noise(3 * MIB))
        file.truncate(20 * MIB)
    huffar.create("a.tar.hfr", "sparse")
    buffer = bytearray(b"x") * (20 * MIB)
    assert huffar.Archive("a.tar.hfr").open("sparse").readinto(buffer) == 20 * MIB
    assert buffer == Path("sparse").read_bytes()


def test_extraction_of_all_and_of_some(tree):
    huffar.create("a.tar.hfr", [Path(tree)], level=1)
    archive = huffar.Archive("a.tar.hfr")
    assert archive.extract("all").members == 8
    assert files_in("all") == FILES | {"tree/same": b"rain"} and os.readlink("all/tree/link") == "a.txt"
    archive.extract("some", ["tree/sub", ODD], strip_components=1)
    assert files_in("some") == {"sub/log": text(7 * MIB), ODD[5:]: b"odd"}
    archive.extract("others", exclude="sub")
    assert not os.path.exists("others/tree/sub") and os.path.exists("others/tree/a.txt")
    assert archive.extract("none", []).members == 0 and not os.path.exists("none")
    with pytest.raises(huffar.NotFoundError, match="typo"):
        archive.extract("none", "typo")
    with pytest.raises(huffar.LimitError):
        huffar.Archive("a.tar.hfr", max_output=MIB).extract("limited")


def test_losses_raise(tree):
    with pytest.raises(huffar.LossError, match=r"it is written, but.*missing") as caught:
        huffar.create("a.tar.hfr", [tree, "missing"])
    assert pickle.loads(pickle.dumps(caught.value)).count == 1
    Path("tree/empty").write_bytes(b"newer")
    with pytest.raises(huffar.LossError, match="not everything was restored") as caught:
        huffar.Archive("a.tar.hfr").extract(".", "tree/empty")
    assert "tree/empty" in caught.value.losses[0] and Path("tree/empty").read_bytes() == b"newer"
    huffar.Archive("a.tar.hfr").extract(".", "tree/empty", overwrite=True)
    assert Path("tree/empty").read_bytes() == b""
    with pytest.raises(huffar.Error, match=r"nothing could be archived.*missing"):
        huffar.create("b.tar.hfr", "missing")
    assert not os.path.exists("b.tar.hfr")


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:xz"])
def test_tarfiles_archives_and_a_member_that_leads_out(mode):
    with tarfile.open("a.tar", mode) as tar:
        for name in ("good", "../evil"):
            member = tarfile.TarInfo(name)
            member.size = 4
            tar.addfile(member, io.BytesIO(b"data"))
    archive = huffar.Archive("a.tar")
    assert archive.names() == ["good", "../evil"]
    with pytest.raises(huffar.LossError, match="evil"):
        archive.extract("out")
    assert files_in("out") == {"good": b"data"} and not os.path.exists("evil")
    if mode == "w":
        assert archive.open("good").read() == b"data"
    else:
        with pytest.raises(huffar.Error, match="huffar convert"):
            archive.open("good")


def test_a_member_is_exactly_the_one_that_is_named():
    with tarfile.open("a.tar", "w") as tar:
        for size, name in enumerate(["a[1]", "a1", "twice", "twice"]):
            member = tarfile.TarInfo(name)
            member.size = size
            tar.addfile(member, io.BytesIO(b"data"))
    archive = huffar.Archive("a.tar")
    bracket, _, first, second = archive.members()
    archive.extract("out", bracket)
    assert os.listdir("out") == ["a[1]"]
    assert archive.open(second).read() == archive.open("twice").read() == b"dat"
    with pytest.raises(huffar.Error, match="a later member"):
        archive.open(first)


def test_damage_raises(tree):
    huffar.create("a.tar.hfr", tree)
    damage("a.tar.hfr", os.path.getsize("a.tar.hfr") // 2)
    with pytest.raises(huffar.DamagedError):
        huffar.Archive("a.tar.hfr").extract("out")
    os.truncate("a.tar.hfr", os.path.getsize("a.tar.hfr") - 10)
    with pytest.raises(huffar.TruncatedError):
        huffar.Archive("a.tar.hfr").names()
    with pytest.raises(huffar.LossError, match="damaged"):
        huffar.Archive("a.tar.hfr").extract("saved", salvage=True)
    assert Path("saved/tree/a.txt").read_bytes() == b"rain"
    Path("b.hfr").write_bytes(huffar.compress(text(MIB)))
    with pytest.raises(huffar.FormatError, match="not an archive"):
        huffar.Archive("b.hfr")


def test_an_archive_neither_holds_nor_replaces_itself_or_its_input(tree):
    huffar.create("tree/a.tar.hfr", ".", root=tree, exclude=["sub"])
    with pytest.raises(FileExistsError):
        huffar.create("tree/a.tar.hfr", tree)
    huffar.create("tree/a.tar.hfr", tree, overwrite=True)
    assert "tree/a.tar.hfr" not in huffar.Archive("tree/a.tar.hfr").names()
    with pytest.raises(huffar.Error):
        huffar.create("tree/a.txt", "tree/a.txt", overwrite=True)
    assert Path("tree/a.txt").read_bytes() == b"rain"


def test_an_encrypted_backup_with_a_base_over_http(tree, key, server):
    huffar.create("mon.tar.hfr.age", tree, recipients=key)
    Path("tree/new").write_bytes(b"new")
    huffar.create("tue.tar.hfr.age", tree, recipients=[key], base="mon.tar.hfr.age", identity="key.txt", parity=5)
    assert os.path.getsize("tue.tar.hfr.age") < os.path.getsize("mon.tar.hfr.age") / 10
    with huffar.Archive(f"{server.url}/tue.tar.hfr.age", identity="key.txt") as archive:
        assert archive.open("tree/sub/log").read() == text(7 * MIB)
        archive.extract("out")
    assert files_in("out/tree") == files_in("tree")


def test_extraction_from_a_pipe(tree):
    class Pipe:
        def __init__(self, name):
            self.read = io.BytesIO(Path(name).read_bytes()).read

    huffar.create("a.tar.hfr", tree)
    huffar.Archive(Pipe("a.tar.hfr")).extract("out")
    assert files_in("out/tree") == files_in("tree")
