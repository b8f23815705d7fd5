"""Threads, Ctrl-C and forks. Each of the last two runs in an interpreter of its own."""

import os
import sys
import threading
from pathlib import Path

import pytest
from conftest import MIB, noise, run_python, text

import huffar


def test_the_lock_is_released_during_work():
    content, ticks, has_ended = text(7 * MIB), [0], threading.Event()
    packed = huffar.compress(content)
    Path("a.hfr").write_bytes(packed)

    def tick():
        while not has_ended.wait(0.0001):
            ticks[0] += 1

    # With this interval, only a call that gives the lock up lets the other thread run.
    interval, thread = sys.getswitchinterval(), threading.Thread(target=tick)
    sys.setswitchinterval(1000)
    thread.start()
    try:
        with huffar.open("a.hfr") as reader, huffar.open("b.hfr", "wb") as writer:
            for work in (
                lambda: huffar.compress(content),
                lambda: huffar.compress(content[:MIB]),
                lambda: huffar.decompress(packed),
                lambda: (reader.seek(0), reader.read()),
                lambda: writer.write(content),
            ):
                before = ticks[0]
                assert any(work() and ticks[0] > before for _ in range(50))
    finally:
        sys.setswitchinterval(interval)
        has_ended.set()
        thread.join()


INTERRUPT = """
import huffar, os, random, signal, sys, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
{prepare}
signal.alarm(20)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {work}
except KeyboardInterrupt:
    print("interrupted")
"""
# At level 9 on one thread this takes minutes. The alarm ends a process that has not been interrupted.
ENDLESS = """
import mmap
content = mmap.mmap(-1, 300 << 20)
slow = bytes(random.Random(1).choices(b"abcd", k=1 << 20))
for number in range(300):
    content.write(slow.translate(bytes(random.sample(range(256), 256))))
"""


@pytest.mark.parametrize(
    "prepare, work",
    [
        (ENDLESS, "huffar.compress(content, 9, threads=1)"),
        (ENDLESS, "with huffar.open('out', 'wb', 9, threads=1) as file: file.write(content)"),
        (ENDLESS + "open('in', 'wb').write(content)", "huffar.create('out', 'in', level=9, threads=1)"),
        ("os.mkfifo('in')", "huffar.open('in')"),
        ("reader, writer = os.pipe()", "huffar.open(open(reader, 'rb')).read()"),
        ("reader, writer = os.pipe()", "huffar.Archive(open(reader, 'rb')).extract('tree')"),
        ("reader, writer = os.pipe()", "huffar.open(open(writer, 'wb', 0), 'wb').write(os.urandom(20 << 20))"),
    ],
    ids=["compress", "write", "create", "fifo", "pipe", "extract", "full pipe"],
)
def test_ctrl_c_interrupts(prepare, work):
    assert run_python(INTERRUPT.format(prepare=prepare, work=work)) == "interrupted\n"
    assert set(os.listdir()) <= {"in"}


def test_ctrl_c_ends_the_wait_for_a_server(server):
    server.is_silent = True
    script = INTERRUPT.format(prepare="", work="huffar.open(sys.argv[1])")
    assert run_python(script, f"{server.url}/a") == "interrupted\n"


FORK = """
import huffar, os, signal, sys
def in_children(work):
    for _ in range(4):
        if (child := os.fork()) == 0:
            signal.alarm(30)
            work()
            sys.exit(0)
        assert os.waitpid(child, 0)[1] == 0
content = open("log", "rb").read()
"""


def test_a_forked_child_writes_and_leaves_its_parents_file_alone():
    Path("log").write_bytes(text(7 * MIB))
    script = """
def work():
    with huffar.open(f"child{os.getpid()}", "wb") as own:
        own.write(content)
    assert huffar.decompress(open(f"child{os.getpid()}", "rb").read()) == content
    try:
        file.close()
    except huffar.Error as error:
        print(error)
with huffar.open("parent", "wb") as file:
    file.write(content)
    in_children(work)
    assert not os.path.exists("parent")
    file.write(b"end")
"""
    assert run_python(FORK + script) == "parent: only the process that has opened it can write to it\n" * 4
    assert huffar.decompress(Path("parent").read_bytes()) == text(7 * MIB) + b"end"


@pytest.mark.parametrize("place", ["'a.tar.hfr'", "open('a.tar.hfr', 'rb')", "sys.argv[1]"])
def test_a_forked_child_reads_what_its_parent_has_opened(server, place):
    Path("log").write_bytes(text(21 * MIB + 77) + noise(20 * MIB))
    huffar.create("a.tar.hfr", "log", level=4)
    script = """
archive = huffar.Archive(PLACE)
file = archive.open("log")
def work():
    position = file.tell()
    assert b"".join(iter(lambda: file.read(99_999), b"")) == content[position:]
    assert archive.open("log").read() == huffar.Archive(PLACE).open("log").read() == content
for _ in range(3):
    for _ in range(30):
        file.read(99_999)
    in_children(work)
work()
print("done")
"""
    assert run_python(FORK + script.replace("PLACE", place), f"{server.url}/a.tar.hfr") == "done\n"
