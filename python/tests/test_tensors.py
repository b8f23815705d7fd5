import importlib.util
import io
import json
from pathlib import Path

import ml_dtypes
import numpy as np
import pytest
import safetensors
import safetensors.numpy
from conftest import MIB, damage

import huffar

needs_torch = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="PyTorch is not installed")
FRAMEWORKS = ["np", pytest.param("pt", marks=needs_torch)]


def weights(seed=1):
    rng = np.random.default_rng(seed)
    tensors = {name: rng.normal(size=(700, 1000)).astype("f4") for name in ("a", "b", "c", "d")}
    types = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f8", "c8", ml_dtypes.bfloat16]
    tensors |= {np.dtype(kind).name: rng.integers(0, 99, (3, 5, 2)).astype(kind) for kind in types}
    return tensors | {"scalar": np.array(1.5, "f4"), "empty": np.zeros((0, 4), "f4"), "é": np.ones((2, 0), "i4")}


def save(name, tensors, **options):
    safetensors.numpy.save_file(tensors, name, {"format": "pt"})
    with huffar.open(f"{name}.hfr", "wb", **options) as file:
        file.write(Path(name).read_bytes())
    return f"{name}.hfr"


def assert_same(own, theirs):
    assert (type(own), own.dtype, own.shape) == (type(theirs), theirs.dtype, theirs.shape)
    if isinstance(own, np.ndarray):
        assert own.tobytes() == theirs.tobytes() and own.flags.writeable
    else:
        import torch

        own, theirs = (it.contiguous().reshape(-1) for it in (own, theirs))
        assert not own.numel() or own.view(torch.uint8).equal(theirs.view(torch.uint8))


def assert_reads_as(model, plain, framework="np"):
    with model, safetensors.safe_open(plain, framework) as theirs:
        assert (model.keys(), model.metadata()) == (theirs.keys(), theirs.metadata())
        assert sorted(model.offset_keys()) == model.keys()
        for name, tensor in model.get_tensors().items():
            assert_same(tensor, theirs.get_tensor(name))
            own, other = model.get_slice(name), theirs.get_slice(name)
            assert (own.get_shape(), own.get_dtype()) == (other.get_shape(), other.get_dtype())


@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_it_reads_as_safetensors_does(framework):
    assert_reads_as(huffar.safe_open(save("m", weights()), framework=framework), "m", framework)


@needs_torch
def test_torchs_own_types_and_devices():
    import safetensors.torch
    import torch

    types = [torch.float8_e4m3fn, torch.float8_e5m2, torch.float8_e8m0fnu, torch.float4_e2m1fn_x2]
    tensors = {str(kind): torch.arange(24, dtype=torch.uint8).view(4, 6).view(kind) for kind in types}
    safetensors.torch.save_file(tensors, "m")
    Path("m.hfr").write_bytes(huffar.compress(Path("m").read_bytes()))
    assert_reads_as(huffar.safe_open("m.hfr", "pt"), "m", "pt")
    assert huffar.safe_open("m.hfr", "pt", device="meta").get_tensor(str(types[0])).is_meta


@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_slices(framework):
    with huffar.safe_open(save("m", weights()), framework) as model:
        s = np.s_
        indexes = [s[:], s[1], s[-1], s[np.int64(2)], s[1:3], s[2:1], s[::2, 1], s[..., 1], s[1, 1:], s[None], s[9999:]]
        for name in ("a", "bfloat16"):
            for index in indexes + [s[::-2], s[[0, 2]]] * (framework == "np"):
                assert_same(model.get_slice(name)[index], model.get_tensor(name)[index])
        assert float(model.get_slice("a")[3, 4]) == weights()["a"][3, 4]
        assert float(model.get_slice("scalar")[...]) == 1.5
        with pytest.raises(IndexError):
            model.get_slice("a")[700]


def test_only_what_is_asked_for_is_decoded():
    with safetensors.safe_open(save("m", weights()).removesuffix(".hfr"), "np") as plain:
        assert [name for name in plain.offset_keys() if len(name) == 1][:4] == ["a", "b", "c", "d"]
    damage("m.hfr", Path("m.hfr").stat().st_size * 5 // 8)
    with huffar.safe_open("m.hfr", "np") as model:
        assert_same(model.get_tensor("a"), weights()["a"])
        assert_same(model.get_slice("c")[:9], weights()["c"][:9])
        with pytest.raises(huffar.DamagedError):
            model.get_tensor("c")


def test_a_member_a_file_object_and_a_key(key):
    save("m", weights(), recipients=key)
    huffar.create("a.tar.hfr", "m")
    assert_reads_as(huffar.safe_open("a.tar.hfr", "np", member="m"), "m")
    assert_reads_as(huffar.safe_open(huffar.Archive("a.tar.hfr").open("m"), "np"), "m")
    assert_reads_as(huffar.safe_open(io.BytesIO(Path("m.hfr").read_bytes()), "np", identity="key.txt"), "m")


def test_a_url_fetches_only_the_tensor(server):
    tensors = {f"{seed}{name}": weights(seed)[name] for seed in range(4) for name in "abcd"}
    with huffar.safe_open(f"{server.url}/{save('m', tensors)}", "np") as model:
        assert_same(model.get_tensor("2b"), tensors["2b"])
    assert server.sent < 8 * MIB < Path("m.hfr").stat().st_size / 4


def test_a_fine_tune_with_its_base():
    tuned = {name: it * np.float32(1.0001) if len(name) == 1 and it.size else it for name, it in weights().items()}
    save("tuned", tuned, base=save("base", weights()))
    assert Path("tuned.hfr").stat().st_size < Path("base.hfr").stat().st_size * 0.7
    assert_reads_as(huffar.safe_open("tuned.hfr", "np"), "tuned")
    Path("base.hfr").unlink()
    assert_reads_as(huffar.safe_open("tuned.hfr", "np", base="base"), "tuned")


def entry(shape, offsets, dtype="U8"):
    return {"a": {"dtype": dtype, "shape": shape, "data_offsets": offsets}}


@pytest.mark.parametrize(
    "header",
    [
        entry([1 << 40], [0, 4]),
        entry([1 << 40], [0, 1 << 40]),
        entry([2], [0, 2]),
        entry([-2, -2], [0, 4]),
        entry([4.0], [0, 4]),
        entry([4], [0, 4]) | {"b": entry([4], [0, 4])["a"]},
        entry([4], [0, 4]) | {"__metadata__": {"a": 1}},
        entry([0, 1 << 62, 1 << 62], [0, 0]) | {"b": entry([4], [0, 4])["a"]},
        entry([4], [0, 4], "F6_E2M3"),
        {"a": None},
        [],
        "[" * 99_999,
    ],
    ids=lambda it: str(it)[:60],
)
def test_a_bad_header_is_refused(header):
    encoded = (header if isinstance(header, str) else json.dumps(header)).encode()
    Path("m.hfr").write_bytes(huffar.compress(len(encoded).to_bytes(8, "little") + encoded + bytes(4)))
    with pytest.raises(huffar.FormatError, match=r"m\.hfr"):
        huffar.safe_open("m.hfr", "np").get_tensors()


def test_mistakes_are_named():
    Path("text.hfr").write_bytes(huffar.compress(b"just some text"))
    with pytest.raises(huffar.FormatError, match="not in safetensors' format"):
        huffar.safe_open("text.hfr", "np")
    with pytest.raises(ValueError, match="framework"):
        huffar.safe_open("text.hfr", "tf")
    with huffar.safe_open(save("m", weights()), "np") as model, pytest.raises(KeyError, match="no tensor 'z'"):
        model.get_tensor("z")
    with pytest.raises(ValueError, match="closed"):
        model.get_tensor("a")
