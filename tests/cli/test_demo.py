"""test_install.py checks what the demo shows."""

import signal
import time

from tests.services import descendants, running


def test_a_demo_that_is_stopped_leaves_nothing_behind(spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    process = spawn("demo")
    assert any(line.startswith("Starting Ray") for line in process.stderr)
    time.sleep(2)  # Into the start of Ray, where stopping is hardest.
    started = descendants(process.pid)
    process.send_signal(signal.SIGTERM)
    assert (process.stderr.read(), process.wait()) == ("surefoot: interrupted\n", 130)
    assert len(started) > 1
    assert not any(map(running, started))
    assert not list(tmp_path.glob("surefoot-demo-*"))
