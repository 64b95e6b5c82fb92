"""Real processes for the tests: each is started here, on loopback, and ended by its id."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from dataclasses import dataclass

import psutil

from objectives.checkpoints import checkpoint
from support import RECIPOPT, ROOT


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=120):
    """Poll until `condition` gives something true. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError, ValueError):
            if found := condition():
                return found
        time.sleep(0.05)
    raise AssertionError("it never happened")


def logged(folder):
    """How many tasks a run has stored."""
    return (folder / "tasks.jsonl").read_bytes().count(b"\n")


def kill_tree(process):
    with contextlib.suppress(psutil.Error):
        for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                member.kill()
    process.wait()


class Processes(contextlib.ExitStack):
    """Starts processes, with their output in files under `folder`, and ends whatever is left of them."""

    def __init__(self, folder):
        super().__init__()
        self._folder, self._count = folder, 0

    def start(self, *command, env=None, **options):
        self._count += 1
        out, err = (self._folder / f"process-{self._count}.{kind}" for kind in ("out", "err"))
        with out.open("wb") as stdout, err.open("wb") as stderr:
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "tests")))} | (env or {})
            process = subprocess.Popen(
                [*map(str, command)], stdout=stdout, stderr=stderr, env=environment, **{"cwd": self._folder} | options
            )
        process.errors = lambda: err.read_text(encoding="utf-8", errors="replace")
        process.output = lambda: json.loads(out.read_text(encoding="utf-8"))
        self.callback(kill_tree, process)
        return process

    def recipopt(self, *arguments, **options):
        return self.start(*RECIPOPT, *arguments, **options)

    def scheduler(self, port, *options):
        process = self.start(
            sys.executable,
            "-m",
            "dask",
            "scheduler",
            "--host",
            "127.0.0.1",
            "--port",
            port,
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            *options,
        )
        wait_for(lambda: "Scheduler at" in process.errors())
        return process

    def worker(self, address, *options, **more):
        quiet = (
            "--host",
            "127.0.0.1",
            "--nthreads",
            1,
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        )
        process = self.start(sys.executable, "-m", "dask", "worker", address, *quiet, *options, **more)
        wait_for(lambda: "Registered to" in process.errors())
        return process


@dataclass(frozen=True)
class Mischief:
    """A task that answers with its number, unless told to misbehave or to give the shared data or its process."""

    number: int
    kind: str = ""

    def run(self, shared):
        if self.kind == "echo":
            time.sleep(0.1)
            return shared
        if self.kind == "where":
            return os.getpid()
        while self.kind == "hang here" and self.number == os.getpid():
            time.sleep(0.01)
            checkpoint()
        if self.kind == "kill":
            os._exit(1)
        if self.kind == "hang":
            time.sleep(600)
        if self.kind == "break":
            raise BrokenPipeError
        if self.kind == "raise":
            raise ZeroDivisionError("as asked")
        return self.number
