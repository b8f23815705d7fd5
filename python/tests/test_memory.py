import array
import ctypes
import io
import mmap
import pickle

import numpy as np
import pytest
from conftest import CHECKOUT, MIB, noise, run_python, text

import huffar


@pytest.mark.parametrize("length", [0, 1, 1024, 5000, MIB - 1, MIB, MIB + 1, 7 * MIB + 5, 34 * MIB])
def test_the_bytes_are_the_programs(program, length):
    content = text(34 * MIB)[:length]
    packed = huffar.compress(content)
    assert type(packed) is bytes
    assert packed == program("-c", input=content) == huffar.compress(bytearray(content), threads=1)
    assert huffar.decompress(packed) == huffar.decompress(packed, threads=1) == content


@pytest.mark.parametrize("flags", [["-1"], ["-2"], ["-4"], ["-7"], ["--long"], ["--parity", "5%"]])
def test_it_reads_what_the_program_writes(program, flags):
    content = text(7 * MIB) + noise(MIB + 9) + text(7 * MIB)[:MIB]
    packed = program("-c", *flags, input=content)
    assert huffar.decompress(packed + packed, threads=4) == content * 2


@pytest.mark.parametrize(
    "buffer",
    [
        np.arange(600_000, dtype="f4").reshape(1000, 600),
        np.arange(600, dtype="f4").reshape(20, 30).T,
        np.arange(600)[::-3],
        np.zeros((0, 3)),
        np.float64(3),
        np.array(7),
        array.array("h", range(100)),
        (ctypes.c_int * 5)(1, 2, 3, 4, 5),
        memoryview(b"abracadabra")[2:],
    ],
    ids=lambda it: type(it).__name__,
)
def test_any_buffer_gives_its_bytes_in_c_order(buffer):
    assert huffar.decompress(huffar.compress(buffer)) == memoryview(buffer).tobytes()


def test_an_array_of_a_type_that_numpy_does_not_export():
    import ml_dtypes

    for values in (np.arange(999).astype(ml_dtypes.bfloat16), np.arange(9).astype("datetime64[s]")):
        out = np.empty_like(values)
        assert huffar.decompress_into(huffar.compress(values), out) == values.nbytes
        assert (out == values).all()


def test_large_buffers_are_not_copied():
    script = """
import huffar, resource
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
content = bytearray(b"abcdefg\\n") * (32 << 20)
before = peak()
assert huffar.decompress_into(huffar.compress(content, 1, threads=2), content, threads=2) == 256 << 20
print(peak() - before)
"""
    assert int(run_python(script)) < 100


def test_decompress_into_fills_only_the_start():
    content = text(3 * MIB)
    with mmap.mmap(-1, len(content) + 3) as out:
        out[-3:] = b"end"
        assert huffar.decompress_into(huffar.compress(content), out) == len(content)
        assert out[:] == content + b"end"


def test_decompress_into_refuses_a_wrong_buffer():
    packed = bytearray(huffar.compress(b"abracadabra"))
    for out, error in [
        (bytearray(10), huffar.LimitError),
        (bytes(20), TypeError),
        (np.zeros(40, "u1")[::2], BufferError),
        (np.empty(9, object), TypeError),
        (packed, ValueError),
    ]:
        with pytest.raises(error):
            huffar.decompress_into(packed, out)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_damaged_frame_leaves_no_unchecked_byte(threads):
    content = noise(4 * MIB)
    packed, out = bytearray(huffar.compress(content)), bytearray(len(content))
    packed[2 * MIB + 5000] ^= 1
    with pytest.raises(huffar.DamagedError, match="damaged at byte"):
        huffar.decompress_into(packed, out, threads=threads)
    assert out[: 3 * MIB] == content[: 2 * MIB] + bytes(MIB)


def test_parity_heals_with_a_warning():
    content, file = noise(3 * MIB), io.BytesIO()
    with huffar.open(file, "wb", parity=5) as writer:
        writer.write(content)
    for position in (0, MIB + 999):
        packed, out = bytearray(file.getvalue()), bytearray(len(content))
        packed[position : position + 99] = bytes(99)
        with pytest.warns(RuntimeWarning, match="parity"):
            assert huffar.decompress(packed) == content
        with pytest.warns(RuntimeWarning, match="parity"):
            assert huffar.decompress_into(packed, out) == len(content)
        assert out == content


def test_max_output_stops_a_bomb():
    bomb = huffar.compress(bytes(8 * MIB)) * 1000
    with pytest.raises(huffar.LimitError, match="limit of 1000000 bytes"):
        huffar.decompress(bomb, max_output=1_000_000)
    with pytest.raises(huffar.LimitError):
        huffar.decompress_into(huffar.compress(bytes(9)), bytearray(9), max_output=8)
    assert huffar.decompress(huffar.compress(bytes(9)), max_output=9) == bytes(9)


@pytest.mark.parametrize("length", [100, 3 * MIB])
def test_bad_data_names_its_cause(length):
    packed = huffar.compress(noise(length))
    for data, kind, cause in [
        (b"", huffar.TruncatedError, "truncated"),
        (packed[:-1], EOFError, "truncated"),
        (packed + b"more", huffar.DamagedError, "trailing bytes"),
        (b"\x1f\x8b\x08" + bytes(600), huffar.FormatError, "gzip"),
    ]:
        with pytest.raises(kind, match=cause) as caught:
            huffar.decompress(data)
        copy = pickle.loads(pickle.dumps(caught.value))
        assert isinstance(copy, huffar.Error) and isinstance(copy, OSError) and str(copy) == str(caught.value)


def test_bad_arguments():
    for level in (0, 10, -1):
        with pytest.raises(ValueError, match="from 1 to 9"):
            huffar.compress(b"", level)
    for data in ("text", None, 5, np.array([object()])):
        with pytest.raises(TypeError):
            huffar.compress(data)


def test_the_version_is_the_crates():
    assert f'\nversion = "{huffar.__version__}"\n' in (CHECKOUT / "Cargo.toml").read_text()
