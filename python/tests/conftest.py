import functools
import http.server
import os
import random
import subprocess
import sys
import threading
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
MIB = 1 << 20


@functools.cache
def text(length, seed=1):
    """Lines of a log. Every third MiB repeats an earlier stretch, so that frames copy from each other."""
    rng, content = random.Random(seed), bytearray()
    words = [rng.randbytes(4).hex() for _ in range(500)]
    while len(content) < length:
        if len(content) // MIB % 3 == 2:
            content += content[len(content) - 2 * MIB + 1 :][:50_000]
        content += f"{len(content)} {' '.join(rng.choices(words, k=rng.randrange(12)))} é\n".encode()
    return bytes(content[:length])


@functools.cache
def noise(length, seed=1):
    return random.Random(seed).randbytes(length)


def damage(path, position, length=100):
    with open(path, "r+b") as file:
        file.seek(position)
        flipped = bytes(byte ^ 0x55 for byte in file.read(length))
        file.seek(position)
        file.write(flipped)


def run_python(script, *arguments, **options):
    """Runs a script in a new interpreter, and returns what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, timeout=100, check=False, **options
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.fixture(autouse=True)
def _in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    for name in ("HUFFAR_LEVEL", "HUFFAR_IDENTITY"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def program():
    """Runs the program, which `cargo build` has made, and returns its output."""
    path = os.environ.get("HUFFAR", CHECKOUT / "target/debug/huffar")

    def run(*arguments, input=b""):
        done = subprocess.run([path, *arguments], input=input, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run


@pytest.fixture
def key(program):
    """A public key, whose secret one is in key.txt."""
    program("keygen", "-o", "key.txt")
    return next(word for word in Path("key.txt").read_text().split() if word.startswith("age1"))


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        server, file = self.server, self.server.root / self.path.split("?")[0].lstrip("/")
        if server.is_silent:
            server.has_ended.wait()
            return
        if not file.is_file():
            return self.send_error(404)
        body = file.read_bytes()
        start, end = 0, len(body)
        wanted = server.has_ranges and self.headers.get("Range")
        self.send_response(206 if wanted else 200)
        if wanted:
            first, last = wanted.removeprefix("bytes=").split("-")
            start, end = (int(first), min(int(last or end) + 1, end)) if first else (max(end - int(last), 0), end)
            self.send_header("Content-Range", f"bytes {start}-{end - 1}/{len(body)}")
        self.send_header("ETag", '"1"')
        self.send_header("Content-Length", str(end - start))
        self.end_headers()
        if self.command == "GET":
            server.sent += end - start
            self.wfile.write(body[start:end])

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass


class Server(http.server.ThreadingHTTPServer):
    has_ranges, is_silent, sent = True, False, 0

    def handle_error(self, *arguments):
        """A client may hang up."""


@pytest.fixture
def server(tmp_path):
    """Serves the test's directory on loopback."""
    with Server(("127.0.0.1", 0), Handler) as own:
        own.root, own.has_ended, own.url = tmp_path, threading.Event(), f"http://127.0.0.1:{own.server_port}"
        thread = threading.Thread(target=own.serve_forever, args=(0.01,))
        thread.start()
        yield own
        own.has_ended.set()
        own.shutdown()
        thread.join()
