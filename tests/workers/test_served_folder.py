"""`surefoot traffic NETWORK` beside a real service. tests/engine has the finer cases."""

import signal

import pytest

from tests.services import descendants, eventually, running


@pytest.mark.parametrize("has_own_state", [False, True])
def test_it_is_refused_until_the_service_has_died(start_service, cli, tmp_path, has_own_state):
    roads, news, city = tmp_path / "roads.csv", tmp_path / "news.csv", tmp_path / "city"
    news.write_text("from,to,closed\na,b,true\n")

    def import_with(detour_s):
        roads.write_text(f"from,to,time_s\na,b,10\na,c,{detour_s}\nc,b,10\n")
        return cli("import", roads, "-o", city)

    def is_refused():
        said = cli("traffic", city, news)
        return said.status == 1 and "surefoot traffic --server HOST:PORT" in said.err

    import_with(20)
    state = ["--state", tmp_path / "state"] * has_own_state
    service = start_service(city, "--path-actors", 1, "--preprocessors", 0, *state)
    server = "--server", service.address
    assert is_refused()
    assert "version 2 is in force" in cli("traffic", *server, news).out

    assert "surefoot reload" in import_with(40).err
    assert "version 3 is in force" in cli("traffic", *server, news).out
    assert cli("reload", *server).status == 0
    assert service.client.budget_for("a", "b", 0.5).budget_s == 50
    assert is_refused()

    started = descendants(service.process.pid)
    service.stop(signal.SIGKILL)
    eventually(lambda: not any(map(running, started)))
    assert "is in force" in cli("traffic", city, news).out
