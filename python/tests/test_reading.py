import contextlib
import gzip
import io
import os
import random
import shutil
import tarfile
import threading
from pathlib import Path

import numpy as np
import pytest
from conftest import CHECKOUT, MIB, damage, noise, text

import huffar

CONTENT = text(21 * MIB + 77)


def save(name, content=CONTENT, **options):
    with huffar.open(name, "wb", **options) as file:
        file.write(content)
    return name


def read(file, **options):
    with huffar.open(file, **options) as opened:
        return opened.read()


class Pipe:
    """Has only `read`, and gives little at a time."""

    def __init__(self, data):
        self.data = io.BytesIO(data)

    def read(self, size):
        return self.data.read(min(size, 70_001))


def check_seeks(file, content, steps=60):
    rng, model = random.Random(2), io.BytesIO(content)
    for _ in range(steps):
        whence, length = rng.randrange(3), rng.choice([0, 1, 100, 70_000, MIB, 3 * MIB + 1])
        offset = rng.randrange(len(content) + 99) - [0, model.tell(), len(content)][whence]
        assert file.seek(offset, whence) == model.seek(offset, whence)
        for _ in range(rng.choice([1, 1, 4])):
            buffer = bytearray(length)
            assert buffer[: file.readinto(buffer)] == model.read(length)
        assert file.readline() == model.readline()
        assert file.tell() == model.tell()


@pytest.mark.parametrize("flags", [["-1"], ["-3"], ["-5"], ["--long"], ["--split", "1M"], ["--parity", "2%"]])
def test_it_seeks_both_ways(program, flags):
    program("compress", "-", "-o", "a.hfr", *flags, input=CONTENT)
    with huffar.open(Path("a.hfr")) as file:
        check_seeks(file, CONTENT)
        file.seek(5)
        assert file.read() == CONTENT[5:]
        with pytest.raises(OSError, match="negative"):
            file.seek(-1)


def test_joined_streams_are_one_content():
    Path("a.hfr").write_bytes(
        b"".join(huffar.compress(CONTENT[at : at + 700_001]) for at in range(0, 7_000_010, 700_001))
    )
    with huffar.open("a.hfr") as file:
        check_seeks(file, CONTENT[:7_000_010])


def test_a_stream_with_history_is_decoded_again_to_seek():
    golden = next((CHECKOUT / "tests/golden").rglob("*history*.hfr"))
    content = huffar.decompress(golden.read_bytes())
    with huffar.open(golden) as file:
        check_seeks(file, content, 10)


def test_lines_in_binary_and_text():
    content = CONTENT[: CONTENT.rindex(b"\n")]
    with huffar.open(save("a.hfr", content)) as file:
        assert list(file) == content.splitlines(keepends=True)
    with huffar.open("a.hfr", "rt", encoding="latin-1") as file:
        assert list(file) == [line.decode("latin-1") for line in content.splitlines(keepends=True)]


@pytest.mark.parametrize("newline", [None, "", "\r\n"])
def test_text_is_as_gzips(newline):
    results = []
    for module in (gzip, huffar):
        with module.open("a", "wt", encoding="utf-16", newline=newline) as file:
            file.write("é\r\nb\rc\n")
        with module.open("a", "rt", encoding="utf-16", newline=newline) as file:
            first, place = file.readline(), file.tell()
            rest = file.readlines()
            file.seek(place)
            results.append((first, rest, file.read()))
    assert results[0] == results[1]


@pytest.mark.parametrize("is_on_disk", [False, True])
def test_a_file_object_is_read_from_its_position_and_stays_open(is_on_disk):
    Path("a").write_bytes(b"header" + huffar.compress(CONTENT))
    with open("a", "rb") if is_on_disk else io.BytesIO(Path("a").read_bytes()) as inner:
        assert inner.read(6) == b"header"
        with huffar.open(inner) as file:
            check_seeks(file, CONTENT, 20)
        inner.seek(9)
        assert inner.read() == Path("a").read_bytes()[9:]
    with pytest.raises(ValueError, match="closed"):
        file.read()


@pytest.mark.parametrize("flags", [[], ["--long"]])
def test_a_pipe(program, flags):
    with huffar.open(Pipe(program("-c", *flags, input=CONTENT))) as file:
        assert not file.seekable()
        assert file.read(9) + file.read() == CONTENT


def test_a_live_fifo_gives_each_line_as_it_is_flushed():
    os.mkfifo("fifo")
    has_arrived = threading.Event()

    def write():
        with huffar.open("fifo", "wt") as file:
            print("first", file=file, flush=True)
            print(has_arrived.wait(30), file=file)

    thread = threading.Thread(target=write)
    thread.start()
    with huffar.open("fifo", "rt") as file:
        assert file.readline() == "first\n"
        has_arrived.set()
        assert file.read() == "True\n"
    thread.join()


def test_a_file_objects_own_exception_comes_through():
    class Failing(io.BytesIO):
        def read(self, size):
            if 3 * MIB < self.tell() < 4 * MIB:
                raise ZeroDivisionError
            return super().read(size)

    with pytest.raises(ZeroDivisionError):
        read(Failing(huffar.compress(noise(6 * MIB))))


def test_a_url(server):
    save("a.hfr", noise(40 * MIB))
    with huffar.open(f"{server.url}/a.hfr") as file:
        file.seek(-9, os.SEEK_END)
        assert file.read() == noise(40 * MIB)[-9:]
        check_seeks(file, noise(40 * MIB), 10)
        file.seek(0)
        assert b"".join(iter(lambda: file.read(99_999), b"")) == noise(40 * MIB)
    with pytest.raises(FileNotFoundError) as caught:
        huffar.open(f"{server.url}/b.hfr?token=SECRET")
    assert "b.hfr" in str(caught.value) and "SECRET" not in str(caught.value)
    server.has_ranges = False
    assert read(f"{server.url}/a.hfr") == noise(40 * MIB)


def test_tarfile_and_numpy_work_through_it(program):
    Path("note").write_text("rain")
    with huffar.open("a.tar.hfr", "wb") as file, tarfile.open(fileobj=file, mode="w") as tar:
        tar.add("note")
    assert program("extract", "-O", "a.tar.hfr") == b"rain"
    with huffar.open("a.tar.hfr") as file, tarfile.open(fileobj=file) as tar:
        assert tar.extractfile("note").read() == b"rain"
    for store, load in [(np.save, np.load), (np.savez, lambda file: np.load(file)["arr_0"])]:
        with huffar.open("a.hfr", "wb") as file:
            store(file, np.arange(999_999))
        with huffar.open("a.hfr") as file:
            assert (load(file) == np.arange(999_999)).all()


def test_damage_fails_only_the_reads_that_need_it():
    content = noise(20 * MIB)
    damage(save("a.hfr", content), 13 * MIB + 5000)
    with huffar.open("a.hfr") as file, io.BytesIO() as copy:
        with pytest.raises(huffar.DamagedError, match=r"a\.hfr: damaged at byte"):
            shutil.copyfileobj(file, copy, 1 << 16)
        assert copy.getvalue() == content[: 13 * MIB]
        file.seek(14 * MIB)
        assert file.read() == content[14 * MIB :]


@pytest.mark.parametrize("size", [-1, 1000, 3 * MIB])
def test_a_mix_of_two_versions_is_damage(size):
    old, new = (huffar.compress(noise(6 * MIB, seed)) for seed in (1, 2))
    border = old.index(noise(6 * MIB, 1)[2 * MIB :][:64]) - 26
    Path("a.hfr").write_bytes(new[:border] + old[border:])
    with huffar.open("a.hfr") as file, pytest.raises(huffar.DamagedError, match="other frames"):
        while file.read(size):
            pass


@pytest.mark.parametrize("spoil", [lambda it: it[:-10], lambda it: it + b"\n"])
def test_a_spoilt_end_raises_behind_all_that_is_intact(spoil):
    Path("a.hfr").write_bytes(spoil(huffar.compress(CONTENT)))
    with huffar.open("a.hfr") as file:
        assert file.read(len(CONTENT)) == CONTENT
        with pytest.raises(huffar.DamagedError):
            file.read(1)


def test_parity_heals_with_one_warning():
    damage(save("a.hfr", parity=5), MIB, 9000)
    for size in (-1, 50_000):
        with pytest.warns(RuntimeWarning, match="huffar repair") as warned, huffar.open("a.hfr") as file:
            assert b"".join(iter(lambda size=size: file.read(size), b"")) == CONTENT
        assert len(warned) == 1


def test_errors_are_both_huffars_and_pythons():
    Path("plain").write_text("not compressed at all")
    Path("cut").write_bytes(huffar.compress(CONTENT)[:-9])
    Path("empty").touch()
    for name, kind in [
        ("missing", FileNotFoundError),
        (".", IsADirectoryError),
        ("plain/a", NotADirectoryError),
        ("plain", huffar.FormatError),
        ("cut", EOFError),
        ("empty", EOFError),
    ]:
        with pytest.raises(kind, match=name) as caught:
            read(name)
        assert isinstance(caught.value, huffar.Error)
    with pytest.raises(FileNotFoundError) as caught:
        huffar.open(b"a\x1b[2J\xff")
    assert caught.value.errno == 2 and "\x1b" not in str(caught.value)


def test_max_output():
    packed = Path(save("a.hfr")).read_bytes()
    for file in ("a.hfr", Pipe(packed)):
        with pytest.raises(huffar.LimitError):
            read(file, max_output=len(CONTENT) - 1)
    assert read("a.hfr", max_output=len(CONTENT)) == CONTENT


def test_keys_as_people_give_them(key):
    save("a.hfr.age", b"secret", recipients=key)
    secret = Path("key.txt").read_text()
    Path("windows.txt").write_text(secret, encoding="utf-16", newline="\r\n")
    Path("bom.txt").write_text(secret, encoding="utf-8-sig")
    for identity in (
        "key.txt",
        Path("windows.txt"),
        ["bom.txt"],
        secret,
        secret.encode(),
        secret.split()[-1],
        io.StringIO(secret),
    ):
        assert read("a.hfr.age", identity=identity) == b"secret"
    assert read(Pipe(Path("a.hfr.age").read_bytes()), identity=secret) == b"secret"
    for identity, cause in [
        (None, "give identity="),
        (key, "public key"),
        (secret.split()[-1][:-1], "not a valid"),
        (Path(secret.split()[-1][1:]), "not a valid"),
    ]:
        with pytest.raises(huffar.EncryptionError, match=cause) as caught:
            read("a.hfr.age", identity=identity)
        assert secret.split()[-1][20:-1] not in str(caught.value)


def test_a_passphrase(program):
    Path("phrase").write_text("pässword\n")
    program("compress", "-", "-o", "a.hfr.age", "--passphrase-file", "phrase", input=b"secret")
    assert read("a.hfr.age", passphrase="pässword") == b"secret"
    with pytest.raises(huffar.EncryptionError, match="wrong"):
        read("a.hfr.age", passphrase="password")
    with pytest.raises(huffar.EncryptionError, match="anyone could have written it"):
        read(save("b.hfr", b"forged"), passphrase="pässword")


def test_a_base_is_found_beside_the_file_or_where_it_is_said_to_be():
    old = noise(5 * MIB)
    new = old[: 3 * MIB] + b"changed" + old[3 * MIB :]
    save("new.hfr", new, base=save("old.hfr", old))
    assert os.path.getsize("new.hfr") < 9999
    with huffar.open("new.hfr") as file:
        check_seeks(file, new, 20)
    with huffar.open("new.hfr") as file, contextlib.chdir("/"):
        assert file.read() == new
    os.rename("old.hfr", "moved.hfr")
    with pytest.raises(huffar.BaseFileError, match=r"old\.hfr is missing"):
        read("new.hfr")
    assert read("new.hfr", base="moved.hfr") == new
    assert read(Pipe(Path("new.hfr").read_bytes()), base="moved.hfr") == new


def test_wrong_arguments():
    for file, mode, options, error in [
        ("a", "ab", {}, ValueError),
        ("a", "r+b", {}, ValueError),
        ("a", "rb", {"encoding": "ascii"}, ValueError),
        ("a", "rb", {"recipients": "age1"}, ValueError),
        (" http://me:SECRET@127.0.0.1/a", "rb", {}, ValueError),
        ("a", "wb", {"parity": 51}, ValueError),
        ("a", "wt", {"encoding": "none"}, LookupError),
        (io.StringIO(), "rb", {}, TypeError),
        (5, "rb", {}, TypeError),
    ]:
        with pytest.raises(error) as caught:
            huffar.open(file, mode, **options)
        assert "SECRET" not in str(caught.value)
    assert os.listdir() == []
