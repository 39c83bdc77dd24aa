"""The commands of the Compose file and of the pods, run without a container engine."""

import json
import os
import re
import secrets
import shutil
import signal

import pytest

from tests.certificates import SERVER_NAME, write_credentials
from tests.deploy import files
from tests.deploy.hosts import SUBNET, Hosts
from tests.services import descendants

SERVICE = files.compose()["services"]["surefoot"]
HEAD, GATEWAY = 2, 9
# `ray start` asks the kernel for its route to these, to learn its own address. Nothing is sent.
ROUTE_LOOK_UPS = {("8.8.8.8", 53), ("2001:4860:4860::8888", 53)}
FETCH = "import sys, urllib.request as r; print(r.urlopen(sys.argv[1]).read().decode())"

POST = """
import http.client, socket, ssl, sys
address, name, ca, token, host = sys.argv[1:]
link = http.client.HTTPConnection(address, 8080)
link.sock = ssl.create_default_context(cafile=ca).wrap_socket(
    socket.create_connection((address, 8080)), server_hostname=name
)
headers = {"Content-Type": "application/json", "Host": f"{host}:8080"}
headers["Authorization"] = f"Bearer {open(token).read().split()[0]}"
link.request("POST", "/surefoot.v1.RoutingService/GetStatus", "{}", headers)
print(link.getresponse().status)
"""


@pytest.fixture
def hosts():
    with Hosts({"surefoot-head-svc": HEAD}) as made:
        yield made


@pytest.fixture
def keys(tmp_path):
    return write_credentials(tmp_path)


@pytest.fixture
def mount(hosts, keys, cases):
    """Fills volumes as the docs say, and gives a command with its paths moved into them."""
    tls = {"tls.crt": keys.server_cert, "tls.key": keys.server_key}
    tokens = {"token": keys.token_file, "admin-token": keys.admin_token_file}
    contents = {
        "network": {"edges.csv": cases / "policy-turns-back.csv"},
        "tls": tls,
        "tokens": tokens,
        "secrets": {name: (tls | tokens)[name] for name in SERVICE["secrets"]},
    }

    def moved(command, volumes):
        for name, path in volumes.items():
            folder = hosts.root / name
            folder.mkdir()
            for file, source in contents.get(name, {}).items():
                shutil.copy(source, folder / file)
            command = [re.sub(rf"(^|=){path}\b", rf"\1{folder}", word) for word in command]
        assert not any(re.search(rf"(^|=)(?!{hosts.root})/", word) for word in command), command
        return command

    return moved


def is_healthy(hosts, host, target):
    """By the Compose file's own check, which is a plain gRPC one, as Kubernetes' are."""
    *python, code = SERVICE["healthcheck"]["test"][1:]
    return not hosts.run(host, *python, code.replace("127.0.0.1:50052", target)).returncode


def ask(hosts, keys, token_file, *words):
    server = "--server", f"{SUBNET}{GATEWAY}:50051", "--token-file", token_file, "--json"
    tls = "--tls-ca", keys.ca, "--tls-server-name", SERVER_NAME
    done = hosts.run(1, "surefoot", *words, *server, *tls)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


def use_and_stop(hosts, keys, gateway, name):
    """A route, HTTP by that `name`, an update that lands in the state volume, and a clean exit."""
    how = f"{SUBNET}{GATEWAY}", SERVER_NAME, keys.ca, keys.token_file, name
    answer = hosts.run(1, "python", "-c", POST, *how)
    assert answer.stdout.split() == ["200"], answer.stderr
    trip = "route", "--from", "a", "--to", "c", "--budget", 4
    assert ask(hosts, keys, keys.token_file, *trip)["probability"] == pytest.approx(0.9)
    (hosts.root / "news.csv").write_text("from,to,factor\na,c,1\n")
    ask(hosts, keys, keys.admin_token_file, "traffic", hosts.root / "news.csv")
    assert os.listdir(hosts.root / "state") and os.listdir(hosts.root / "network") == ["edges.csv"]

    os.kill(descendants(gateway.pid)[2], signal.SIGTERM)  # Below unshare and strace.
    hosts.wait_for(GATEWAY, '"draining"')


def strangers(hosts):
    """The addresses and names that were tried, but for those of the hosts themselves."""
    assert hosts.tried()
    addresses = {each for each in hosts.tried() if not each[0].startswith((SUBNET, "127.", "::1"))}
    ours = r"surefoot-head-svc|host\d|\d+\.2\.0\.192\.in-addr\.arpa"
    return addresses | {name for name in hosts.looked_up() if not re.fullmatch(ours, name)}


def test_the_compose_service(hosts, keys, mount):
    network, state = (re.sub(r"\${.*}", "", volume).split(":")[1] for volume in SERVICE["volumes"])
    volumes = {"network": network, "state": state, "secrets": "/run/secrets"}
    command = [*mount(SERVICE["command"], volumes), "--path-actors=1", "--metrics-port=9090"]
    gateway = hosts.start(GATEWAY, ["surefoot", *command])
    hosts.wait_for(GATEWAY, "Serving")
    assert is_healthy(hosts, GATEWAY, "127.0.0.1:50052")
    assert "surefoot_" in hosts.run(GATEWAY, "python", "-c", FETCH, "http://127.0.0.1:9090").stdout
    outside = hosts.run(1, "python", "-c", FETCH, f"http://{SUBNET}{GATEWAY}:9090")
    assert "Connection refused" in outside.stderr
    use_and_stop(hosts, keys, gateway, "localhost")
    assert gateway.wait() == 0 and not is_healthy(hosts, GATEWAY, "127.0.0.1:50052")
    assert not strangers(hosts)


def test_the_pods(hosts, keys, mount):
    ray_token = secrets.token_hex(32)

    def variables(pod, number):
        sources = {"ray-token": ray_token, "status.podIP": f"{SUBNET}{number}"}

        def value(valueFrom=None, value=None, **_):
            (source,) = valueFrom.values() if valueFrom else [None]
            return value or sources[source.get("key") or source["fieldPath"]]

        return {each["name"]: value(**each) for each in files.container(pod)["env"]}

    head, workers = files.ray_groups()
    nodes = dict(enumerate([head, *[workers] * workers["replicas"]], HEAD))
    pod = files.gateway_pod()
    container = files.container(pod)
    mounts = container["volumeMounts"] + files.container(head["template"])["volumeMounts"]
    command = mount(container["args"], {each["name"]: each["mountPath"] for each in mounts})
    fewer = "--path-actors=2", "--policy-actors=1", "--preprocessors=0"
    replaced = tuple(flag.partition("=")[0] for flag in fewer)
    command = [word for word in command if not word.startswith(replaced)]
    # The gateway comes first, as it may in a cluster.
    gateway = hosts.start(
        GATEWAY, [*container["command"], *command, *fewer], variables(pod, GATEWAY)
    )
    for number, group in nodes.items():
        script = " ".join(["ray start", *files.ray_flags(group)])
        hosts.start(number, ["bash", "-c", script], variables(group["template"], number))
        hosts.wait_for(number, "Ray runtime started")
    hosts.wait_for(GATEWAY, "Serving")

    probes = "startupProbe", "readinessProbe", "livenessProbe"
    (port,) = {container[probe]["grpc"]["port"] for probe in probes[:2]}
    assert container["livenessProbe"]["tcpSocket"]["port"] == port
    assert is_healthy(hosts, 1, f"{SUBNET}{GATEWAY}:{port}")
    for number, group in nodes.items():
        (port,) = {files.container(group["template"])[p]["tcpSocket"]["port"] for p in probes}
        hosts.run(1, "bash", "-c", f": </dev/tcp/{SUBNET}{number}/{port}", check=True)
    assert (
        "surefoot_" in hosts.run(1, "python", "-c", FETCH, f"http://{SUBNET}{GATEWAY}:9090").stdout
    )
    actors = ask(hosts, keys, keys.token_file, "status")["actors"]
    assert len({actor["node"] for actor in actors if actor["name"].startswith("path")}) == 2
    assert "Not every worker" not in hosts.log(GATEWAY)
    use_and_stop(hosts, keys, gateway, "surefoot.default.svc")
    assert strangers(hosts) <= ROUTE_LOOK_UPS


def test_insecure_at_both_ends_lets_a_token_travel_without_tls(hosts, keys, cases):
    token, network = ("--token-file", keys.token_file), cases / "policy-turns-back.csv"
    options = "--host=0.0.0.0", "--insecure", "--path-actors=1", "--preprocessors=0"
    hosts.start(GATEWAY, ["surefoot", "serve", network, *options, *token])
    hosts.wait_for(GATEWAY, "Serving")
    server = "--server", f"{SUBNET}{GATEWAY}:50051", *token
    assert "--tls: is needed to send a token" in hosts.run(1, "surefoot", "status", *server).stderr
    assert not hosts.run(1, "surefoot", "status", *server, "--insecure").returncode
    admin_call = hosts.run(1, "surefoot", "preprocess", *server, "--insecure")
    assert "needs an admin token, and the service was started without one" in admin_call.stderr
