import contextlib
import gzip
import io
import os
import subprocess
import uuid
from pathlib import Path

import pytest
from conftest import MIB, damage, noise, run_python, text

import huffar


@pytest.mark.parametrize("piece", [1000, MIB, 5 * MIB])
@pytest.mark.parametrize("level", [1, 3, 6])
def test_the_bytes_do_not_depend_on_the_writes(piece, level):
    content = text(7 * MIB)[: 6 * MIB + 9]
    with huffar.open("a.hfr", "wb", level) as file:
        for start in range(0, len(content), piece):
            assert file.write(content[start : start + piece]) == len(content[start : start + piece])
            file.flush()
        assert file.tell() == len(content)
        assert not os.path.exists("a.hfr")
    assert Path("a.hfr").read_bytes() == huffar.compress(content, level)


@pytest.mark.parametrize("mode", ["wb", "wt", "xb", "xt"])
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_publishes_nothing(mode, error):
    Path("old.hfr").write_bytes(b"old")
    with pytest.raises(error), huffar.open("old.hfr" if "w" in mode else "new.hfr", mode) as file:
        file.write(bytes(3 * MIB) if "b" in mode else "text")
        raise error
    assert file.closed
    assert os.listdir() == ["old.hfr"] and Path("old.hfr").read_bytes() == b"old"


@pytest.mark.parametrize("mode", ["wb", "wt"])
def test_a_file_that_is_never_closed_is_not_published(mode):
    with pytest.warns(RuntimeWarning, match=r"a\.hfr: it was never closed"):
        huffar.open("a.hfr", mode).write(b"a" if "b" in mode else "a")
    assert os.listdir() == []


@pytest.mark.parametrize("wrap", [io.TextIOWrapper, io.BufferedWriter, contextlib.closing])
def test_a_wrapper_that_closes_it_during_an_exception_publishes_nothing(wrap):
    with pytest.raises(ZeroDivisionError), huffar.open("a.hfr", "wb") as file, wrap(file):
        raise ZeroDivisionError
    warns = pytest.warns(RuntimeWarning, match="closed during an exception")
    with warns, pytest.raises(ZeroDivisionError), wrap(huffar.open("a.hfr", "wb")):
        raise ZeroDivisionError
    assert os.listdir() == []


def test_a_wrapper_that_is_collected_leaves_the_decision_to_the_block():
    with pytest.warns(RuntimeWarning, match="never closed"):
        io.TextIOWrapper(huffar.open("lost", "wb")).write("half")
    with huffar.open("kept", "wb") as file:
        io.TextIOWrapper(file).write("whole")
    assert os.listdir() == ["kept"] and huffar.decompress(Path("kept").read_bytes()) == b"whole"


def test_a_handler_can_write_a_file_and_can_commit_one():
    earlier = huffar.open("earlier", "wt")
    try:
        raise ZeroDivisionError
    except ZeroDivisionError:
        huffar.open("own", "wt").close()
        earlier.commit()
    assert sorted(os.listdir()) == ["earlier", "own"]


def test_a_file_that_is_open_at_exit_gets_a_warning():
    script = "import huffar, logging, os; os.dup2(1, 2); logging.basicConfig(stream=huffar.open('log', 'wt'))"
    assert run_python(script).count("log: it was never closed") == 1
    assert os.listdir() == []


def test_a_symlink_is_written_through():
    Path("target").write_bytes(b"old")
    os.symlink("target", "link")
    with huffar.open("link", "wb") as file:
        file.write(b"new")
    assert os.path.islink("link") and huffar.decompress(Path("target").read_bytes()) == b"new"


def test_close_publishes_once_and_discard_never():
    for name, end in [("kept", "close"), ("dropped", "discard")]:
        file = huffar.open(name, "wt")
        file.write("text")
        getattr(file, end)()
        file.close()
        with pytest.raises(ValueError, match="closed"):
            file.write("more")
    assert os.listdir() == ["kept"] and huffar.decompress(Path("kept").read_bytes()) == b"text"


def test_exclusive_creation_also_holds_at_the_end():
    with pytest.raises(FileExistsError), huffar.open("a.hfr", "xb"):
        Path("a.hfr").write_bytes(b"theirs")
    with pytest.raises(FileExistsError):
        huffar.open("a.hfr", "xb")
    assert Path("a.hfr").read_bytes() == b"theirs"


def test_a_failed_write_cannot_be_published():
    script = """
import huffar, os, resource
resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))
file = huffar.open("a.hfr", "wb", threads=1)
for step in (lambda: file.write(os.urandom(9 << 20)), file.close):
    try:
        step()
    except huffar.Error as error:
        print(error)
"""
    assert run_python(script).splitlines() == [
        "[Errno 27] File too large: 'a.hfr'",
        "a.hfr: it is not written, since an earlier write has failed",
    ]
    assert os.listdir() == []


def test_a_file_object_with_short_writes():
    class Short(io.BytesIO):
        def write(self, data):
            return super().write(data[:9999])

    inner = Short()
    with huffar.open(inner, "wb") as file:
        file.write(noise(3 * MIB))
    assert inner.getvalue() == huffar.compress(noise(3 * MIB))


def test_a_file_object_that_is_left_by_an_exception_reads_as_truncated():
    inner = io.BytesIO()
    with contextlib.suppress(ZeroDivisionError), huffar.open(inner, "wb") as file:
        file.write(b"start")
        file.flush()
        raise ZeroDivisionError
    with pytest.raises(huffar.TruncatedError):
        huffar.decompress(inner.getvalue())


def test_a_descriptor_is_written_in_place():
    Path("out").write_bytes(huffar.compress(b"old, "))
    with open("out", "ab") as out:
        os.symlink(f"/dev/fd/{out.fileno()}", "stdout")
        with huffar.open("stdout", "wb") as file:
            file.write(b"new")
        with pytest.raises(huffar.Error, match="for a pipe"):
            huffar.create("stdout", ".", overwrite=True)
    assert os.path.islink("stdout") and huffar.decompress(Path("out").read_bytes()) == b"old, new"


def test_encryption_with_parity_gets_a_sidecar(program, key):
    with huffar.open("a.hfr.age", "wb", recipients=f"# ours\r\n{key}\r\n", parity=5) as file:
        file.write(noise(3 * MIB))
    damage("a.hfr.age", MIB)
    with pytest.warns(RuntimeWarning, match="repair"), huffar.open("a.hfr.age", identity="key.txt") as file:
        assert file.read() == noise(3 * MIB)
    program("repair", "a.hfr.age")
    assert program("-dc", "-i", "key.txt", "a.hfr.age") == noise(3 * MIB)
    with pytest.raises(huffar.Error, match="sidecar"):
        huffar.open(io.BytesIO(), "wb", recipients=key, parity=5)


def test_nothing_is_written_in_the_clear_by_mistake(key):
    for name, options in [
        ("a.hfr", {"recipients": []}),
        ("a.hfr", {"recipients": ""}),
        ("a.hfr", {"recipients": "# nobody"}),
        ("a.hfr", {"passphrase": ""}),
        ("a.hfr", {"recipients": key, "passphrase": "both"}),
        ("a.hfr", {"recipients": Path("key.txt").read_text()}),
        ("a.hfr.age", {}),
        ("a.hfr", {"identity": "key.txt", "base": "old.hfr.age"}),
    ]:
        with pytest.raises(huffar.EncryptionError):
            huffar.open(name, "wb", **options)
    assert os.listdir() == ["key.txt"]


def test_an_encrypted_base(program, key):
    with huffar.open("old.hfr.age", "wb", recipients=key) as file:
        file.write(noise(MIB))
    with huffar.open("new.hfr.age", "wb", recipients=key, base="old.hfr.age", identity="key.txt") as file:
        file.write(noise(MIB) + b"more")
    assert os.path.getsize("new.hfr.age") < 999
    assert program("-dc", "-i", "key.txt", "new.hfr.age") == noise(MIB) + b"more"
    for name in ("old.hfr.age", "key.txt"):
        with pytest.raises(huffar.Error, match=r"base|key"):
            huffar.open(name, "wb", recipients=key, base="old.hfr.age", identity="key.txt")


def test_a_gzip_file_is_no_base():
    Path("old.gz").write_bytes(gzip.compress(noise(MIB)))
    with pytest.warns(RuntimeWarning, match="stored whole"), huffar.open("new.hfr", "wb", base="old.gz") as file:
        file.write(noise(MIB))
    assert huffar.decompress(Path("new.hfr").read_bytes()) == noise(MIB)


@pytest.mark.skipif("MINIO_ADDRESS" not in os.environ, reason=".ci/run starts a MinIO")
def test_s3(monkeypatch):
    endpoint, bucket = f"http://{os.environ['MINIO_ADDRESS']}", uuid.uuid4().hex
    user, password = "huffar-tests", "HIDDEN-of-the-tests"
    signed = ["curl", "-qsf", "--aws-sigv4", "aws:amz:eu-west-1:s3", "-u", f"{user}:{password}"]
    subprocess.run([*signed, "-X", "PUT", f"{endpoint}/{bucket}"], check=True)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {"ENDPOINT_URL": endpoint, "ACCESS_KEY_ID": user, "SECRET_ACCESS_KEY": password, "REGION": "eu-west-1"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)

    def is_uploading():
        return b"<Upload>" in subprocess.check_output([*signed, f"{endpoint}/{bucket}?prefix=a.hfr&uploads="])

    url, content = f"s3://{bucket}/a.hfr", noise(40 * MIB)
    with pytest.raises(ZeroDivisionError), huffar.open(url, "wb", threads=1) as file:
        file.write(content)
        assert any(is_uploading() for _ in range(500))
        raise ZeroDivisionError
    assert not is_uploading()
    with huffar.open(url, "xb") as file:
        file.write(content)
    with huffar.open(url) as file:
        assert file.read() == content
    Path("note").write_text("rain")
    with pytest.raises(FileExistsError):
        huffar.create(url, "note")
    huffar.create(url, "note", overwrite=True)
    assert huffar.Archive(url).open("note").read() == b"rain"
