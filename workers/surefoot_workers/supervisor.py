"""Runs a Ray node for as long as its standard input stays open, then removes every trace of it.

    python supervisor.py FOLDER COMMAND...

The pipe closes however the parent ends, SIGKILL included, and at whatever point of the start-up.
When COMMAND has run, one line is written: empty if it worked, and otherwise its last words.
This file is run as a script, and imports only the standard library.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


def main(folder: Path, command: list[str]) -> None:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    if sys.platform == "linux":
        # Ray's daemons outlive COMMAND. They are handed to this process, and not to init.
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    folder.mkdir(mode=0o700)
    starter = None
    try:
        # Without this file in its HOME, Ray asks the metadata addresses of three clouds.
        (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        log = folder / "start.log"
        with log.open("wb") as output:
            starter = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, process_group=0
            )
        threading.Thread(target=_report, args=(starter, log), daemon=True).start()
        threading.Thread(target=_await_end_of_input, args=(stop,), daemon=True).start()
        stop.wait()
    finally:
        if starter:
            _end_descendants(starter.pid)
        shutil.rmtree(folder, ignore_errors=True)


def _report(starter: subprocess.Popen[bytes], log: Path) -> None:
    status = starter.wait()
    with suppress(OSError):
        lines = log.read_bytes().strip().splitlines() or [b"exit status %d" % status]
        os.write(1, (lines[-1] if status else b"") + b"\n")


def _await_end_of_input(stop: threading.Event) -> None:
    while os.read(0, 1):
        pass
    stop.set()


def _end_descendants(group: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
    # Workers have process groups of their own. Each becomes a child when its parent has gone.
    while children := _children():
        for child in children:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, os.WNOHANG)
        time.sleep(0.01)


def _children() -> list[int]:
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            if int(stat.read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(stat.parent.name))
    return found


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
