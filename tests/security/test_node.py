"""A client that is not ours: Node's gRPC library, with nothing but the .proto files."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "node.md"


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    if not (shutil.which("node") and shutil.which("npm")):
        pytest.skip("needs node and npm")
    folder = tmp_path_factory.mktemp("node")
    shutil.copy(ROOT / "docs" / "route.js", folder)
    (folder / "surefoot" / "v1").mkdir(parents=True)
    for proto in ROOT.glob("proto/surefoot/v1/*.proto"):
        shutil.copy(proto, folder / "surefoot" / "v1")
    install = re.search(r"^npm install .*", PAGE.read_text(), re.M)[0].split()
    quiet = "--no-audit", "--no-fund", "--no-package-lock", "--ignore-scripts", "--prefer-offline"
    subprocess.run([*install, *quiet, "--prefix", folder], cwd=folder, check=True)

    def route(*words, **env):
        command = ["node", "route.js", ".", *map(str, words)]
        env = os.environ | {name: str(value) for name, value in env.items()}
        return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)

    return route


def test_the_page_shows_the_example_that_is_run():
    assert (ROOT / "docs" / "route.js").read_text() in PAGE.read_text()


@pytest.mark.parametrize(("budget_s", "status"), [(600, "STATUS_OK"), (1, "STATUS_TOO_LATE")])
def test_it_gets_the_route_that_our_client_gets(node, city_service, budget_s, status):
    ours = city_service.client.route("home", "airport", budget_s)
    done = node(city_service.address, "home", "airport", budget_s)
    assert json.loads(done.stdout) == {
        "status": status,
        "probability": pytest.approx(ours.probability, abs=1e-6),
        "nodes": list(ours.nodes),
    }


def test_it_speaks_mutual_tls_and_sends_a_token(node, secured, keys):
    tls = {"TLS_CA": keys.ca, "TLS_CERT": keys.client_cert, "TLS_KEY": keys.client_key}
    address = secured.address.replace("127.0.0.1", "localhost")  # Node wants a name for TLS.
    done = node(address, "a", "c", 4, **tls, SUREFOOT_TOKEN=keys.token)
    assert json.loads(done.stdout)["probability"] == pytest.approx(0.9)
    refused = node(address, "a", "c", 4, **tls)
    assert refused.returncode == 1 and "UNAUTHENTICATED: this call needs a token" in refused.stderr
