"""TLS and tokens on the command line. No service here gets as far as listening beyond loopback."""

import json
import signal
import subprocess
import sys

import pytest
from cryptography.hazmat.primitives import serialization

from surefoot_workers import Security, Settings


@pytest.fixture
def refused(cli, tmp_path):
    """The one line of a `serve` that fails. It has no network, so it could not start anyway."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def serve(*options):
        done = cli("serve", tmp_path / "no-network.csv", *options)
        assert done.status == 1 and done.err.count("\n") == 1
        return done.err.removeprefix("surefoot: ").strip()

    yield serve
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0", "192.0.2.1", "localhost.test"])
def test_a_host_beyond_loopback_is_refused(host):
    with pytest.raises(ValueError, match=r"^host: .* is beyond loopback, .* or else --insecure$"):
        Settings(host=host)


def test_the_refusal_names_what_is_missing(refused, keys):
    host, token = ("--host", "0.0.0.0"), ("--token-file", keys.token_file)
    tls = "--tls-cert", keys.server_cert, "--tls-key", keys.server_key
    assert "needs TLS (--tls-cert, --tls-key) and a token or" in refused(*host)
    assert "needs TLS (--tls-cert, --tls-key), or else" in refused(*host, *token)
    for more in (), ("--admin-token-file", keys.admin_token_file), ("--insecure-metrics",):
        assert "so it needs a token or client certificates" in refused(*host, *tls, *more)


def test_metrics_stay_on_loopback_without_their_own_flag(keys):
    secure = Security(tls_cert=keys.server_cert, tls_key=keys.server_key, tokens=[keys.token])
    assert secure.metrics_host("0.0.0.0") == "127.0.0.1"
    assert Security(insecure=True).metrics_host("0.0.0.0") == "127.0.0.1"
    assert Security().metrics_host("::1") == "::1"


@pytest.mark.parametrize(
    ("cert", "key", "line"),
    [
        ("missing", "server_key", "--tls-cert: cannot read the file: No such file or directory"),
        ("server_cert", "missing", "--tls-key: cannot read the file: No such file or directory"),
        ("server_cert", None, "--tls-key: is needed too, when a certificate is given"),
        (None, "server_key", "--tls-cert: is needed too, when a key is given"),
        ("server_key", "server_cert", "--tls-cert: the file holds no valid PEM certificate"),
        ("cut", "server_key", "--tls-cert: the file holds no valid PEM certificate"),
        ("server_cert", "token_file", "--tls-key: the file holds no valid PEM private key"),
        ("server_cert", "client_key", "--tls-key: the key does not belong to the certificate"),
        ("server_cert", "rsa_key", "--tls-key: the key does not belong to the certificate"),
        ("server_cert", "locked", "--tls-key: the key has a passphrase, which gRPC cannot use"),
        ("expired_cert", "expired_key", "--tls-cert: the certificate has expired"),
        ("early_cert", "early_key", "--tls-cert: the certificate is not yet valid"),
    ],
)
def test_a_bad_certificate_or_key_is_named_at_both_ends(
    refused, cli, keys, tmp_path, cert, key, line
):
    lines = keys.server_cert.read_text().splitlines(keepends=True)
    (tmp_path / "cut").write_text("".join(lines[:3] + lines[4:]))
    locked = serialization.load_pem_private_key(keys.server_key.read_bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"passphrase"),
    )
    (tmp_path / "locked").write_bytes(locked)
    given = {"--tls-cert": cert, "--tls-key": key}
    options = [f"{flag}={getattr(keys, n, tmp_path / n)}" for flag, n in given.items() if n]
    assert refused(*options) == line
    assert cli("status", "--server", "127.0.0.1:1", *options).err == f"surefoot: {line}\n"


def test_a_bad_authority_is_named(refused, cli, keys):
    tls = "--tls-cert", keys.server_cert, "--tls-key", keys.server_key
    assert refused("--tls-client-ca", keys.ca).startswith("--tls-cert: mutual TLS needs")
    assert refused(*tls, "--tls-client-ca", keys.token_file).startswith("--tls-client-ca: the file")
    done = cli("status", "--server", "127.0.0.1:1", "--tls-ca", keys.token_file)
    assert done.err == "surefoot: --tls-ca: the file holds no valid PEM certificate\n"


def test_an_empty_or_shared_token_stops_the_start(refused, keys, tmp_path, monkeypatch):
    (tmp_path / "empty").write_text("\n")
    assert refused("--token-file", tmp_path / "empty") == "--token-file: holds no token"
    both = "--token-file", keys.token_file, "--admin-token-file", keys.token_file
    assert "must differ" in refused(*both)
    monkeypatch.setenv("SUREFOOT_ADMIN_TOKEN", "")
    assert refused() == "$SUREFOOT_ADMIN_TOKEN: holds no token"


def test_a_token_typed_in_place_of_its_file_is_not_repeated(refused, keys):
    line = refused("--token-file", keys.token)
    assert line == "--token-file: cannot read the file: No such file or directory"


@pytest.fixture
def reach(secured, keys):
    files = "--tls-ca", keys.ca, "--tls-cert", keys.client_cert, "--tls-key", keys.client_key
    return "--server", secured.address, *files


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_route_with_a_token_file_as_editors_save_it(cli, reach, keys, tmp_path, encoding):
    (tmp_path / "token").write_bytes(f"{keys.token} \r\n\r\n".encode(encoding))
    trip = "--from", "a", "--to", "c", "--budget", 4, "--json"
    done = cli("route", *reach, "--token-file", tmp_path / "token", *trip)
    assert json.loads(done.out)["probability"] == pytest.approx(0.9)


def test_admin_commands_take_the_admin_token(cli, reach, keys, tmp_path, monkeypatch):
    (tmp_path / "news.csv").write_text("from,to,factor\na,c,1\n")
    commands = ("traffic", *reach, tmp_path / "news.csv"), ("preprocess", *reach, "--to", "c")
    monkeypatch.setenv("SUREFOOT_TOKEN", keys.token)
    assert cli("status", *reach).status == 0
    for command in commands:
        done = cli(*command)
        assert done.status == 1 and done.err.endswith("surefoot: this call needs the admin token\n")
    monkeypatch.setenv("SUREFOOT_ADMIN_TOKEN", keys.admin_token)
    assert [cli(*command).status for command in commands] == [0, 0]


def test_a_failed_handshake_prints_one_line_and_none_of_grpcs_own(secured, monkeypatch):
    monkeypatch.delenv("GRPC_VERBOSITY", raising=False)
    command = [sys.executable, "-m", "surefoot_cli", "status", "--server", secured.address, "--tls"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.endswith("trusted authority\n") and done.stderr.count("\n") == 1
