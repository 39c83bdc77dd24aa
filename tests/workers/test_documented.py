"""The pages about the service say what it does."""

import re
from pathlib import Path

from surefoot.v1 import admin_pb2, routing_pb2
from surefoot_engine import TrafficRow
from surefoot_workers.gateway.metrics import Metrics

DOCS = Path(__file__).parents[2] / "docs"


def test_the_client_example_runs(living, history, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (DOCS / "grpc.md").read_text(), re.DOTALL)
    names = {}
    exec(example.replace("127.0.0.1:50051", living.address), names)
    history.expect([TrafficRow(edge_index=names["route"].edges[3], closed=True)])
    history.acknowledged += 1
    assert "order-2 destination: the network has no node 'nowhere'" in capsys.readouterr().out
    assert living.client.evaluate(edges=names["route"].edges).status == "unreachable"


def test_every_rpc_and_metric_is_listed():
    services = (s for m in (routing_pb2, admin_pb2) for s in m.DESCRIPTOR.services_by_name.values())
    rpcs = [method.name for service in services for method in service.methods]
    assert [rpc for rpc in rpcs if f"`{rpc}`" not in (DOCS / "grpc.md").read_text()] == []
    names = [family.name for family in Metrics().registry.collect()]
    ours = [name.removeprefix("surefoot_") for name in names if name.startswith("surefoot_")]
    assert ours and [n for n in ours if f"`{n}" not in (DOCS / "service.md").read_text()] == []
