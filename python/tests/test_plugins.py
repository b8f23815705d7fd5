"""fsspec, numcodecs and zarr find huffar by its entry points."""

import os
import pickle
from pathlib import Path

import fsspec
import numcodecs
import numpy as np
import pandas as pd
import pytest
import zarr
from conftest import run_python

import huffar

TABLE = pd.DataFrame({"id": range(50_000), "name": [f"row {it}" for it in range(50_000)]})


@pytest.fixture
def archive():
    os.makedirs("data/deep")
    TABLE.to_csv("data/a.csv", index=False)
    TABLE.to_parquet("data/deep/a.parquet")
    os.link("data/a.csv", "data/b.csv")
    os.symlink("../a.csv", "data/deep/link.csv")
    huffar.create("data.tar.hfr", "./data")
    return "data.tar.hfr"


def test_no_import_is_needed(archive):
    script = """
import numcodecs, pandas, zarr
print(len(pandas.read_csv("huffar://data/a.csv::data.tar.hfr")))
print(numcodecs.get_codec({"id": "huffar"}))
zarr.create_array("z", shape=9, dtype="i4", compressors={"name": "huffar"})[:] = 7
print(zarr.open_array("z")[8])
"""
    assert run_python(script).splitlines() == ["50000", "Huffar(level=3)", "7"]


def test_huffar_imports_none_of_them():
    script = "import huffar, sys; print({'fsspec', 'numcodecs', 'numpy', 'torch', 'zarr'} & set(sys.modules))"
    assert run_python(script) == "set()\n"


def test_pandas_reads_members(archive, server):
    fsspec.filesystem("memory").pipe(archive, Path(archive).read_bytes())
    for place in (archive, f"file://{Path(archive).resolve()}", f"memory://{archive}", f"{server.url}/{archive}"):
        pd.testing.assert_frame_equal(pd.read_csv(f"huffar://data/b.csv::{place}"), TABLE)
        pd.testing.assert_frame_equal(pd.read_parquet(f"huffar://data/deep/a.parquet::{place}"), TABLE)
    for url in (f"huffar://data/c.csv::{archive}", "huffar://data/a.csv::missing.tar.hfr"):
        with pytest.raises(FileNotFoundError):
            pd.read_csv(url)
    with pytest.raises(OSError, match="read-only"):
        TABLE.to_csv(f"huffar://data/c.csv::{archive}")


def test_pandas_writes_and_reads_through_a_file():
    for mode in "bt":
        with huffar.open("a.csv.hfr", f"w{mode}") as file:
            TABLE.to_csv(file, index=False)
        with huffar.open("a.csv.hfr", f"r{mode}") as file:
            pd.testing.assert_frame_equal(pd.read_csv(file), TABLE)


def test_keys_and_bases_reach_the_archive(archive, key):
    huffar.create("next.tar.hfr.age", "data", recipients=key, base=archive)
    options = {"huffar": {"identity": "key.txt"}}
    pd.testing.assert_frame_equal(pd.read_csv("huffar://data/a.csv::next.tar.hfr.age", storage_options=options), TABLE)


def test_the_file_system(archive):
    system = pickle.loads(pickle.dumps(fsspec.filesystem("huffar", fo=archive)))
    assert system.ls("", detail=False) == ["data"]
    assert system.ls("/data/", detail=False) == ["data/a.csv", "data/b.csv", "data/deep"]
    assert system.glob("**/*.parquet") == ["data/deep/a.parquet"]
    assert system.size("data/b.csv") == os.path.getsize("data/a.csv")
    assert system.isdir("data/deep") and not system.exists("data/c.csv")
    for start, end in [(3, 7), (-9, None), (None, -9)]:
        assert system.cat_file("data/a.csv", start, end) == Path("data/a.csv").read_bytes()[start:end]
    system.get("data", "copy", recursive=True)
    assert Path("copy/deep/link.csv").read_bytes() == Path("data/a.csv").read_bytes()
    assert Path("copy/deep/a.parquet").read_bytes() == Path("data/deep/a.parquet").read_bytes()


@pytest.mark.parametrize("order", "CF")
def test_numcodecs(order):
    codec = numcodecs.get_codec({"id": "huffar", "level": 5})
    assert numcodecs.get_codec(codec.get_config()) == pickle.loads(pickle.dumps(codec))
    values = np.arange(600_000).reshape(1000, 600).astype("M8[s]", order=order)
    packed = codec.encode(values)
    assert codec.decode(packed) == huffar.decompress(packed) == values.tobytes(order)
    assert (codec.decode(packed, np.empty_like(values)) == values).all()
    with pytest.raises(huffar.Error):
        codec.decode(packed, np.empty(values.size + 1, "i8"))


@pytest.mark.parametrize(
    "options",
    [
        {"compressors": {"name": "huffar", "configuration": {"level": 1}}},
        {"compressors": {"name": "huffar"}, "shards": (600, 500)},
        {"compressors": {"id": "huffar"}, "zarr_format": 2, "order": "F"},
    ],
)
def test_zarr(options):
    values = np.arange(600_000, dtype="f4").reshape(1200, 500)
    zarr.create_array("z", shape=values.shape, dtype="f4", chunks=(300, 250), **options)[:] = values
    zarr.open_array("z")[5, 5] = values[5, 5] = -1
    assert (zarr.open_array("z")[:] == values).all()
    assert sum(path.stat().st_size for path in Path("z").rglob("*")) < values.nbytes / 3
    huffar.create("z.tar.hfr", "z")
    assert (zarr.open_array("huffar://z::z.tar.hfr", mode="r")[:] == values).all()
