"""Certificates and tokens that are made anew for each run."""

import secrets
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import trustme

SERVER_NAME = "surefoot.test"


def write_credentials(folder):
    """Gives each file by its name. `token` and `admin_token` are what their files hold."""
    ours, theirs = trustme.CA(), trustme.CA()
    now, day = datetime.now(UTC), timedelta(days=1)
    names = "127.0.0.1", "localhost", SERVER_NAME
    issued = {
        "server": ours.issue_cert(*names),
        "client": ours.issue_cert("dispatch.test"),
        "stranger": theirs.issue_cert("dispatch.test"),
        "expired": ours.issue_cert(*names, not_before=now - 2 * day, not_after=now - day),
        "early": ours.issue_cert(*names, not_before=now + day),
        "rsa": ours.issue_cert(*names, key_type=trustme.KeyType.RSA),
    }
    tokens = {name: secrets.token_hex(16) for name in ("token", "next_token", "admin_token")}
    files = {
        "ca": ours.cert_pem.bytes(),
        "other_ca": theirs.cert_pem.bytes(),
        "token_file": f"{tokens['token']}\n{tokens['next_token']}\n".encode(),
        "admin_token_file": f"{tokens['admin_token']}\n".encode(),
    }
    for name, leaf in issued.items():
        files[f"{name}_cert"] = leaf.cert_chain_pems[0].bytes()
        files[f"{name}_key"] = leaf.private_key_pem.bytes()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return SimpleNamespace(**tokens, **{name: folder / name for name in files})
