"""Measures the installed package beside python-zstandard, safetensors and the Rust library.

Usage: python python/benches/peers.py CORPUS [GROUP...], where a group is memory, lines, tensors or small.
Each figure is a median of $RUNS turns, 7 by default, in which the contenders alternate.
"""

import importlib.util
import multiprocessing
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import safetensors
import zstandard

import huffar

THREADS = 2
RUNS = int(os.environ.get("RUNS", "7"))
Work = Callable[[], object]


def race(*contenders: Work, calls: int = 1) -> list[float]:
    """The seconds of one call of each."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(RUNS):
        for own, work in zip(times, contenders, strict=True):
            own.append(timeit.timeit(work, number=calls) / calls if calls > 1 else seconds(work))
    return [statistics.median(own) for own in times]


def seconds(work: Work) -> float:
    start = time.perf_counter()
    result = work()
    elapsed = time.perf_counter() - start
    # To free the result is no part of the work.
    del result
    return elapsed


def show(title: str, own: float, peer: float) -> None:
    unit, scale = ("ms", 1e3) if own > 1e-3 else ("us", 1e6)
    times = f"{own * scale:8.2f} {unit} against {peer * scale:8.2f}"
    print(f"{title:<64} {times}  {peer / own:5.2f}x the speed, {own / peer:5.2f} of the time", flush=True)


def repeated(file: Path, length: int) -> bytes:
    once = file.read_bytes()
    return (once * (length // len(once) + 1))[:length]


def memory(corpus: Path, scratch: Path) -> None:
    content = repeated(corpus / "weights/bf16.bin", 500_000_000)
    (scratch / "content").write_bytes(content)
    compressor = zstandard.ZstdCompressor(threads=THREADS)
    packed, theirs, used = huffar.compress(content), compressor.compress(content), bytearray(content)
    if huffar.decompress(packed) != content:
        sys.exit("the round trip has failed")
    compress = partial(huffar.compress, content, threads=THREADS)
    decompress = partial(huffar.decompress, packed, threads=THREADS)
    into = partial(huffar.decompress_into, packed, used, threads=THREADS)
    show("compress bf16, against zstandard", *race(compress, partial(compressor.compress, content)))
    show("decompress bf16, against zstandard", *race(decompress, partial(zstandard.decompress, theirs)))

    command = ["cargo", "bench", "-q", "--no-default-features", "--bench", "slices", "--", str(scratch / "content")]
    works: list[Work] = [compress, compress, decompress, into]
    pairs: dict[str, list[tuple[float, float]]] = {}
    for _ in range(RUNS):
        lines = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).splitlines()
        for line, work in zip(lines, works, strict=True):
            title, _, figure = line.rpartition(" ")
            pairs.setdefault(title, []).append((min(seconds(work) for _ in range(3)), float(figure)))
    for title, times in pairs.items():
        show(f"against Rust: {title}", *map(statistics.median, zip(*times, strict=True)))


def count_lines(opener: Callable[..., Any], file: Path, mode: str) -> int:
    count = 0
    with opener(file, mode) as lines:
        for _ in lines:
            count += 1
    return count


def lines(corpus: Path, scratch: Path) -> None:
    """Each copy of the log gets other digits, so that no codec finds it in its window."""
    log, content = (corpus / "logs/kafka.log").read_bytes(), bytearray()
    digits, order = b"0123456789", random.Random(1)
    while len(content) < 300_000_000:
        content += log.translate(bytes.maketrans(digits, bytes(order.sample(digits, 10))))
    for title, text in [("a log", bytes(content)), ("lineitem.csv", (corpus / "tables/lineitem.csv").read_bytes())]:
        (scratch / "a.hfr").write_bytes(huffar.compress(text))
        (scratch / "a.zst").write_bytes(zstandard.compress(text))
        own = partial(count_lines, partial(huffar.open, threads=THREADS), scratch / "a.hfr", "rt")
        peer = partial(count_lines, zstandard.open, scratch / "a.zst", "rt")
        if own() != peer():
            sys.exit("the counts of lines differ")
        show(f"the lines of {title}, against zstandard.open", *race(own, peer))


def load(package: str, file: Path, framework: str) -> list[Any]:
    """For PyTorch, safetensors only maps the file. The package "clones" also copies each tensor out of that."""
    opener: Any = partial(huffar.safe_open, threads=THREADS) if package == "huffar" else safetensors.safe_open
    with opener(file, framework) as model:
        loaded = [model.get_tensor(name) for name in model.keys()]  # noqa: SIM118
    return [tensor.clone() for tensor in loaded] if package == "clones" else loaded


def first_load(package: str, file: Path, framework: str) -> float:
    importlib.import_module("torch" if framework == "pt" else "ml_dtypes")
    # Their threads spin for a while after they start.
    time.sleep(0.3)
    return seconds(partial(load, package, file, framework))


def race_in_new_processes(*loads: tuple[str, Path, str]) -> list[float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        turns = [[pool.submit(first_load, *each).result() for each in loads] for _ in range(RUNS)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def tensors(corpus: Path, scratch: Path) -> None:
    importlib.import_module("ml_dtypes")
    for name in ("pair/base-fp32.safetensors", "pair/base-bf16.safetensors", "weights/fp32.safetensors"):
        plain, packed = corpus / name, scratch / "model.hfr"
        packed.write_bytes(huffar.compress(plain.read_bytes()))
        own, peer = ("huffar", packed, "np"), ("safetensors", plain, "np")
        show(f"{name}, NumPy, in a new process", *race_in_new_processes(own, peer))
        show(f"{name}, NumPy, again and again", *race(partial(load, *own), partial(load, *peer)))
        if importlib.util.find_spec("torch"):
            loads = [("huffar", packed, "pt"), ("safetensors", plain, "pt"), ("clones", plain, "pt")]
            decoded, mapped, cloned = race_in_new_processes(*loads)
            show(f"{name}, PyTorch, against a mapping", decoded, mapped)
            show(f"{name}, PyTorch, against a clone of each", decoded, cloned)


def small(corpus: Path, scratch: Path) -> None:
    compressor, decompressor = zstandard.ZstdCompressor(), zstandard.ZstdDecompressor()
    for name in ("logs/kafka.log", "silesia/dickens", "tables/flights.csv", "weights/bf16.bin"):
        content = (corpus / name).read_bytes()[100_000:][:1024]
        packed, theirs = huffar.compress(content), zstandard.compress(content)
        for title, own, function, method in [
            ("compress", partial(huffar.compress, content), zstandard.compress, compressor.compress),
            ("decompress", partial(huffar.decompress, packed), zstandard.decompress, decompressor.decompress),
        ]:
            data = content if title == "compress" else theirs
            times = race(own, partial(function, data), partial(method, data), calls=20_000)
            show(f"{title} 1 KiB of {name}, against the function", times[0], times[1])
            show(f"{title} 1 KiB of {name}, against a kept context", times[0], times[2])


def main() -> None:
    groups = {group.__name__: group for group in (memory, lines, tensors, small)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(groups):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[2:] or groups:
            groups[name](Path(sys.argv[1]), Path(scratch))


if __name__ == "__main__":
    main()
