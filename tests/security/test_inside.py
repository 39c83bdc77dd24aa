"""Behind the gateway: Ray wants its token, and a caller's bytes are only ever data."""

import pickle
from contextlib import suppress
from pathlib import Path

import grpc
import pytest

from surefoot_client import InvalidArgumentError, NotFoundError
from surefoot_workers.launcher import Node
from tests.services import descendants


def test_the_embedded_ray_answers_only_with_its_token_which_no_command_line_shows():
    with Node() as node:
        node.wait()
        token = node.switches["RAY_AUTH_TOKEN"]
        with grpc.insecure_channel(node.address) as channel:
            nodes = channel.unary_unary("/ray.rpc.NodeInfoGcsService/GetAllNodeInfo")
            assert nodes(b"", metadata=[("authorization", f"Bearer {token}")])
            for metadata in [], [("authorization", "Bearer " + "0" * len(token))]:
                with pytest.raises(grpc.RpcError) as refusal:
                    nodes(b"", metadata=metadata)
                assert refusal.value.code() == grpc.StatusCode.UNAUTHENTICATED
        commands = ""
        for pid in descendants(node._supervisor.pid):
            with suppress(OSError):
                commands += Path(f"/proc/{pid}/cmdline").read_text(errors="replace")
    assert "raylet" in commands and token not in commands


class Touch:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_table_is_neither_a_path_nor_a_pickle(call, keys, tmp_path):
    admin, table, trace = call(keys.admin_token), tmp_path / "news.csv", tmp_path / "unpickled"
    table.write_text("from,to,factor\na,c,1\n")
    for content in bytes(table), pickle.dumps(Touch(trace)), pickle.dumps(Touch(trace), 0):
        with pytest.raises(InvalidArgumentError, match=r"^table"):
            admin.update_traffic(content)
    assert not trace.exists()
    assert admin.update_traffic(table.read_bytes()).applied == 1


def test_the_name_of_a_time_set_is_no_path(call, keys, tmp_path):
    with pytest.raises(NotFoundError):
        call(keys.admin_token).given(time_set=str(tmp_path / "set")).preprocess(["c"])
    assert not list(tmp_path.iterdir())
