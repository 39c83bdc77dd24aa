import os
import sys
import time

from surefoot_cli.terminal import Progress


def test_quick_work_shows_nothing(capsys):
    with Progress("Routing") as bar:
        bar(1, 2)
    assert capsys.readouterr() == ("", "")


def test_a_terminal_of_unknown_size_gets_a_bar_with_the_time_left(monkeypatch):
    screen, terminal = os.openpty()
    with open(terminal, "w") as stderr:
        monkeypatch.setattr(sys, "stderr", stderr)
        with Progress("Routing", "trips") as bar:
            bar(0, 4000)
            time.sleep(0.6)  # Past the delay before a bar appears.
            bar(1000, 4000)
        print("end", file=stderr, flush=True)
        shown = ""
        while "end" not in shown:
            shown += os.read(screen, 10_000).decode(errors="replace")
    os.close(screen)
    assert "Routing:  25% |" in shown
    assert "1,000 of 4,000 trips, 00:" in shown
