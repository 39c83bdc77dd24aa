import pytest

from surefoot_client import Client, Tls
from tests.certificates import write_credentials
from tests.services import PATIENCE_S, Service


@pytest.fixture(autouse=True)
def no_tokens_of_the_developer(monkeypatch):
    monkeypatch.delenv("SUREFOOT_TOKEN", raising=False)
    monkeypatch.delenv("SUREFOOT_ADMIN_TOKEN", raising=False)


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    return write_credentials(tmp_path_factory.mktemp("keys"))


@pytest.fixture(scope="session")
def tls(keys):
    return Tls(ca=keys.ca, cert=keys.client_cert, key=keys.client_key)


@pytest.fixture(scope="session")
def secured(keys, cases, tmp_path_factory):
    """A service with mutual TLS, two tokens from a file, and an admin token from a variable."""
    state = tmp_path_factory.mktemp("secured")
    options = (
        *("--tls-cert", keys.server_cert, "--tls-key", keys.server_key),
        *("--tls-client-ca", keys.ca, "--token-file", keys.token_file),
        *("--http-port", 0, "--health-port", 0, "--metrics-port", 0, "--log-level", "debug"),
        *("--path-actors", 1, "--preprocessors", 1, "--state", state),
    )
    env = {"SUREFOOT_ADMIN_TOKEN": keys.admin_token}
    with Service(
        cases / "policy-turns-back.csv", *options, logs=state / "serve.log", env=env
    ) as service:
        assert service.address
        yield service


@pytest.fixture
def call(secured, tls):
    """Makes clients of the secured service."""
    made = []

    def client(token, kind=Client, **how):
        how = {"tls": tls, "retries": 0, "timeout_s": PATIENCE_S} | how
        made.append(kind(secured.address, token=token, **how))
        return made[-1]

    yield client
    for each in made:
        if isinstance(each, Client):
            each.close()
