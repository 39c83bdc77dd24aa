"""The preprocessing pool, through the service."""

import pytest

from surefoot_client import NotFoundError, SurefootError
from tests.services import eventually, paused

TRIP = "home", "station", 500


def finish(client):
    *_, last = client.watch_preprocessing()
    assert (last.queued, last.running, last.failed) == (0, (), 0), last.error
    return last


def test_asked_for_regions_are_built_used_and_built_again_for_new_traffic(living, history):
    client = living.client
    history.update(client, history.new_times())
    client.preprocess(["station"], origin="home")
    for _ in range(2):
        last = finish(client)
        assert last.finished >= 2 and last.network_version == history.acknowledged
        for pruning in "policy", "path":
            route = client.route(*TRIP, pruning=pruning)
            assert route.stats.pruning == pruning
            assert route.probability == pytest.approx(
                history.now.route(*TRIP).probability, abs=1e-6
            )
        history.update(client, history.new_times())


def test_potentials_of_one_set_do_not_serve_another(living, history):
    client, trip = living.client, ("home", "depot", 500)
    client.given(time_set="rush").preprocess(["depot"], origin="home")
    finish(client)
    assert client.given(time_set="rush").route(*trip, pruning="path").stats.pruning == "path"
    assert client.route(*trip, pruning="path").stats.pruning != "path"


def test_demand_queues_a_region_no_query_waits_and_later_policies_use_it(living, history):
    client, corner = living.client, history.now.network.topology.node_ids[-1]
    history.update(client, history.new_times())
    finish(client)
    with paused(living, "preprocessor-0"):
        for _ in range(8):
            assert client.route("home", corner, 300).network_version == history.acknowledged
        eventually(lambda: client.status().preprocessing.running)
    finish(client)
    longer = eventually(lambda: (route := client.route("home", corner, 1500)).stats.warm and route)
    assert longer.stats.pruning == "policy"


def test_an_unknown_place_queues_nothing(living):
    finish(living.client)
    with pytest.raises(NotFoundError) as caught:
        living.client.preprocess(["depot", "nowhere"])
    assert caught.value.field == "destinations"


def test_without_preprocessors_the_request_is_refused(client):
    with pytest.raises(SurefootError, match="no preprocessors"):
        client.preprocess(["home"])
