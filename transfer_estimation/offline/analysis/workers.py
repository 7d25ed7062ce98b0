"""Runs over one recording in several processes.

Each worker is a new interpreter that imports this package alone. A pool of `multiprocessing` would
not do: spawning runs the caller's script again, forking is unsafe once rclpy has threads, and a
daemon process may do neither.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from tempfile import TemporaryDirectory

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.offline.analysis.rerun import Block, play
from transfer_estimation.offline.garbage import collecting_seldom
from transfer_estimation.offline.recording import open_recording

#: Bytes of the machine's memory for each worker, which itself takes about a fifth of that.
_MEMORY_EACH = 500_000_000
_PROGRAM = f"""
import sys
sys.path[:] = sys.argv[1:]
from transfer_estimation.threads import default_to_one_thread
default_to_one_thread()
from {__name__} import serve
serve()
"""


class WorkerError(Exception):
    """A worker could not finish its run. The message says why."""


def most_workers() -> int:
    """One for each core that this process may use, as far as memory goes."""
    if os.name != "posix" or not sys.executable:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(min(cores or 1, memory // _MEMORY_EACH), 1)


def play_in_workers(
    path: Path, columns: Sequence[str], configs: Sequence[Config], count: int
) -> Generator[tuple[int, Block | None], None, None]:
    """The index of a config with each block of its run, and with None at the end of that run.

    Closing the generator ends the workers and removes their files. Raises `WorkerError`.
    """
    waiting = list(enumerate(configs))[::-1]
    running: dict[Connection, int] = {}

    def start_next(worker: Connection) -> None:
        running[worker], config = waiting.pop()
        worker.send(config)

    with ExitStack() as stack:
        try:
            scratch = stack.enter_context(TemporaryDirectory(prefix="transfer_estimation_"))
            for _ in range(min(count, len(configs))):
                worker = _start(stack, scratch)
                worker.send((path, columns))
                start_next(worker)
            while running:
                ready = wait(list(running))
                for worker in [each for each in running if each in ready]:
                    if isinstance(answer := worker.recv(), str):
                        raise WorkerError(answer)
                    index = running[worker] if answer else running.pop(worker)
                    if not answer and waiting:
                        start_next(worker)
                    yield index, answer
        except (EOFError, ConnectionError):
            raise WorkerError("a worker process died, perhaps for lack of memory") from None
        except OSError as error:
            raise WorkerError(str(error)) from None


def _start(stack: ExitStack, scratch: str) -> Connection:
    """In a session of its own, so that Ctrl-C reaches only this process, which then ends it."""
    ours, theirs = Pipe()
    stack.enter_context(ours)
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=theirs.fileno(),
            env={**os.environ, "TMPDIR": scratch},
            start_new_session=True,
        )
        stack.callback(process.wait)
        stack.callback(process.kill)
    return ours


def serve() -> None:
    """A worker's whole life. Its standard input is a socket, and it ends when that closes."""
    with suppress(EOFError, ConnectionError), Connection(sys.stdin.fileno()) as parent:
        path, columns = parent.recv()
        config = parent.recv()
        try:
            with open_recording(path, columns) as recording, collecting_seldom():
                while True:
                    for block in play(recording, config):
                        parent.send(block)
                    parent.send(None)
                    config = parent.recv()
        except Exception as error:
            parent.send(str(error) if isinstance(error, InputError) else repr(error))
