import grpc
import pytest

from surefoot.v1.routing_pb2_grpc import RoutingServiceStub
from surefoot_engine import Router, load_network
from tests.services import Service
from tests.workers.living import History, write_city


@pytest.fixture(scope="session")
def city(city_service):
    """The network of the shared service, in process."""
    return Router(load_network(city_service.folder), cache_bytes=0)


@pytest.fixture
def client(city_service):
    return city_service.client


@pytest.fixture
def channel(city_service):
    with grpc.insecure_channel(city_service.address) as opened:
        yield opened


@pytest.fixture
def stub(channel):
    """The shared service as a client in another language sees it."""
    return RoutingServiceStub(channel)


@pytest.fixture(scope="session")
def living(tmp_path_factory):
    """A service that tests may update and injure. They send all traffic through its `history`."""
    folder = write_city(tmp_path_factory.mktemp("living") / "city")
    options = "--policy-actors", 1, "--path-actors", 2, "--preprocessors", 1
    with Service(folder, *options, logs=folder.with_name("serve.log")) as service:
        service.history = History(folder)
        yield service


@pytest.fixture
def history(living):
    """The living service's history, with all earlier traffic undone."""
    living.history.update(living.client, [], replace=True)
    return living.history
