import re
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_the_example_sends_the_best_van_round_a_closed_road(request):
    example = request.config.rootpath / "docs" / "dispatch.py"
    run = subprocess.run([sys.executable, example], capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    chances = {van: float(p) for van, p in re.findall(r"^(van \d): ([\d.]+)%", run.stdout, re.M)}
    assert len(set(chances.values())) == 3
    assert f"Sending {max(chances, key=chances.get)}" in run.stdout
    before, after = run.stdout.split(" is closed ahead (network version 2)\n")
    closed = before.splitlines()[-1]
    assert not after.splitlines()[0].endswith(closed)
    assert float(re.findall(r"([\d.]+)%", after)[0]) < float(re.findall(r"([\d.]+)%", before)[-1])
    assert re.search(r"Arrived \d+ s early\n$", after)
