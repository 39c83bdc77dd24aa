"""How the embedded service starts and ends, and whom it talks to."""

import ipaddress
import os
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from surefoot_client import Client, Trip, UnavailableError
from tests.services import descendants, eventually, paused, running

SMALL = "--path-actors", 1, "--preprocessors", 0


def commands(service):
    found = {}
    for pid in descendants(service.process.pid):
        with suppress(OSError):
            found[pid] = Path(f"/proc/{pid}/cmdline").read_text(errors="replace")
    return found


def ray_folder(service):
    def named():
        return re.search(r"supervisor\.py\0([^\0]+)", "".join(commands(service).values()))

    return Path(eventually(named)[1])


def left_behind(folder):
    """Every process of the service's Ray has the folder as its HOME or in its arguments."""
    found = [folder] if folder.exists() else []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            words = (process / "environ").read_bytes() + (process / "cmdline").read_bytes()
            found += [process] if os.fsencode(folder) in words else []
    return found


@pytest.mark.parametrize(
    ("stage", "how"),
    [("supervisor.py", signal.SIGINT), ("gcs_server", signal.SIGTERM), ("ray::", signal.SIGINT)],
)
def test_a_signal_during_the_start_leaves_nothing_behind(start_service, cases, stage, how):
    service = start_service(cases / "policy-turns-back.csv", *SMALL)
    folder = ray_folder(service)
    eventually(lambda: any(stage in command for command in commands(service).values()))
    started = descendants(service.process.pid)
    os.killpg(service.process.pid, how)  # As a terminal does.
    assert service.process.wait() == 0
    assert not left_behind(folder) and not any(map(running, started))
    assert "Traceback" not in service.stderr


def test_sigterm_turns_health_off_answers_what_was_accepted_and_exits(start_service, cases):
    service = start_service(cases / "policy-turns-back.csv", *SMALL)
    client, folder = Client(service.address, retries=0), ray_folder(service)
    started, vehicle = descendants(service.process.pid), client.policy("c")
    vehicle.guide("a", 4)  # Its stream stays open, and must not hold up the exit.
    with grpc.insecure_channel(service.address) as channel, ThreadPoolExecutor() as threads:
        health = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(health).status == health_pb2.HealthCheckResponse.SERVING
        with paused(service, "path-0"):
            single = threads.submit(client.route, "a", "c", 4)
            streamed = threads.submit(list, client.route_many([Trip("a", "c", 4)] * 5))
            eventually(lambda: (queue := client.status().queue).depth + queue.running == 6)
            service.process.terminate()
            assert next(health).status == health_pb2.HealthCheckResponse.NOT_SERVING
            with pytest.raises(UnavailableError, match="stopping"):
                client.route("a", "c", 4)
        chances = [route.probability for route in (single.result(), *streamed.result())]
        assert chances == pytest.approx([0.9] * 6)
        assert service.process.wait() == 0
    assert not left_behind(folder) and not any(map(running, started))
    assert "Traceback" not in service.stderr


def is_loopback(address):
    address = ipaddress.ip_address(address)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def test_every_socket_of_a_running_service_is_on_loopback(city_service):
    city_service.client.route("home", "depot", 900)
    held = set()
    for pid in descendants(city_service.process.pid):
        with suppress(OSError):
            for descriptor in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(OSError):
                    held.add(os.readlink(descriptor))
    ends = []
    for table in Path("/proc/net").glob("[tu][cd]p*"):
        for row in map(str.split, table.read_text().splitlines()[1:]):
            if f"socket:[{row[9]}]" in held:
                ends += [row[1]] if row[2].endswith(":0000") else row[1:3]
    words = [re.findall("." * 8, end.partition(":")[0]) for end in ends]
    addresses = [b"".join(int(w, 16).to_bytes(4, sys.byteorder) for w in each) for each in words]
    assert len(addresses) > 10 and all(map(is_loopback, addresses))


SESSION = """
import sys, time
from surefoot_client import Client
from surefoot_workers import Server, Settings

with Server(sys.argv[1], Settings(port=0, metrics_port=0, path_actors=1)) as server:
    print(Client(server.address, timeout_s=240).route("a", "c", 4).probability)
    time.sleep(3)  # Whatever Ray does in the background gets its chance.
"""


def test_from_start_to_end_no_other_address_is_even_tried(cases, tmp_path):
    """It runs in a network namespace of its own, so an attempt would go nowhere."""
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    tools = all(map(shutil.which, ["strace", "unshare", "ip"]))
    if not tools or subprocess.run([*isolated, "true"], capture_output=True).returncode:
        pytest.skip("needs strace, ip, and the right to make a network namespace")
    trace = tmp_path / "trace"
    calls = "trace=bind,connect,sendto,sendmmsg"
    strace = ["strace", "--follow-forks", "--seccomp-bpf", "-qq", "-s0", "-e", calls, "-o", trace]
    session = [sys.executable, "-c", SESSION, cases / "policy-turns-back.csv"]
    done = subprocess.run([*isolated, *strace, *session], capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(0.9), done.stderr

    pattern = r'(\w+)\(.*?port=htons\((\d+)\).*?(?:inet_addr\(|AF_INET6, )"([^"]+)"'
    tried = set(re.findall(pattern, trace.read_text()))
    assert {"bind", "connect"} <= {call for call, _, _ in tried}
    # Port 53 would be a look-up of some name, through a resolver on this machine.
    assert [each for each in tried if not is_loopback(each[2]) or each[1] == "53"] == []
