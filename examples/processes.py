"""Stockage's commands as child processes, none of which outlives the demo."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable
from pathlib import Path
from types import FrameType

from stockage_core.errors import StockageError

PATIENCE_SECONDS = 300
GRACE_SECONDS = 15
LOG_LINES = 5


class StoppedError(Exception):
    """A signal asked the demo to stop."""

    def __init__(self, number: int) -> None:
        self.number = number


class Processes:
    """A block that stops all its processes as it ends. Inside it, a signal raises StoppedError from waits."""

    def __init__(self) -> None:
        self._started: list[subprocess.Popen[str]] = []
        self._services: dict[str, tuple[subprocess.Popen[str], Path]] = {}
        self._signal = 0

    def __enter__(self) -> Processes:
        names = [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        self._handlers = {
            each: signal.signal(each, self._note) for each in (signal.Signals[n] for n in names)
        }
        return self

    def __exit__(self, *_: object) -> None:
        for process in reversed(self._started):  # the bases first, so that they never miss their depot
            process.terminate()
            try:
                process.wait(GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def serve(self, name: str, log: Path, *command: object) -> None:
        """Start a command that should keep running."""
        with log.open("w") as file:
            self._services[name] = self._start(command, file.fileno(), subprocess.STDOUT), log

    def run(self, *command: object) -> str:
        """A command's output. Its notes are passed on when it ends."""
        # Kept off the terminal, where an interrupted command could leave a traceback or a hidden cursor.
        process = self._start(command, subprocess.PIPE, subprocess.PIPE)
        while True:
            try:
                output, errors = process.communicate(timeout=0.1)
                break
            except subprocess.TimeoutExpired:
                self._check()
        self._check()
        notes = "".join(line for line in errors.splitlines(True) if not line.endswith("...\n"))  # no progress
        if process.returncode:
            raise StockageError(f"`{' '.join(map(str, command))}` failed:\n{notes.rstrip()}")
        sys.stderr.write(notes)
        return output

    def wait_for(self, what: str, done: Callable[[], object], seconds: float = PATIENCE_SECONDS) -> None:
        """Poll until `done`, unless a service dies first."""
        deadline = time.monotonic() + seconds
        while not done():
            self._check()
            if time.monotonic() > deadline:
                raise StockageError(f"gave up waiting for {what} after {seconds:g} s")
            time.sleep(0.2)

    def _start(self, command: tuple[object, ...], stdout: int, stderr: int) -> subprocess.Popen[str]:
        self._check()
        program = Path(sysconfig.get_path("scripts"), str(command[0]))
        words = [str(each) for each in (program, *command[1:])]
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, text=True, env=_environment()
            )
        except OSError as error:
            raise StockageError(f"cannot run {program}: {error.strerror}; `make demo` installs it") from error
        self._started.append(process)
        return process

    def _note(self, number: int, _: FrameType | None) -> None:
        # Raising here could strike between starting a process and recording it, or halfway through stopping.
        self._signal = self._signal or number

    def _check(self) -> None:
        ended = [(name, log) for name, (process, log) in self._services.items() if process.poll() is not None]
        if self._signal:  # looked at second, since Ctrl-C ends the services too
            raise StoppedError(self._signal)
        for name, log in ended:
            last = log.read_text(errors="replace").splitlines()[-LOG_LINES:]
            raise StockageError("\n  ".join([f"{name} stopped unexpectedly. The end of {log}:", *last]))


def _environment() -> dict[str, str]:
    """Without the settings of any real depot or base on this machine."""
    return {name: value for name, value in os.environ.items() if not name.startswith("STOCKAGE_")}
