"""What both ends of a connection need: tokens, PEM files, and what counts as loopback.

No message here repeats a path or a value, since a secret is easily typed in the place of a path.
"""

import ipaddress
import re
import ssl
from contextlib import suppress
from os import PathLike
from typing import NamedTuple, NoReturn, TypeAlias

File: TypeAlias = str | PathLike[str]

_MAX_FILE_BYTES = 4 << 20
_TOKEN = re.compile(r"[!-~]{16,1024}")


class CredentialError(ValueError):
    """Its arguments are the message and the field at fault."""


class Identity(NamedTuple):
    """In the order that gRPC takes them."""

    key: bytes
    chain: bytes


def is_loopback(host: str) -> bool:
    """No name is looked up: what it resolves to could change before gRPC asks again."""
    with suppress(ValueError):
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    return host.lower() == "localhost"


def check_token(token: object, field: str) -> str:
    if not isinstance(token, str) or not _TOKEN.fullmatch(token):
        raise CredentialError("a token is 16 to 1,024 ASCII characters, without spaces", field)
    return token


def read_file(path: File, field: str) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "that is not a path")
        raise CredentialError(f"cannot read the file: {cause}", field) from None
    if len(content) > _MAX_FILE_BYTES:
        raise CredentialError("the file is too large to hold credentials", field)
    return content


def read_certificates(path: File, field: str) -> bytes:
    pattern = rb"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----"
    found = b"\n".join(re.findall(pattern, read_file(path, field), re.DOTALL)) + b"\n"
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=found.decode("ascii"))
    except (ssl.SSLError, ValueError):
        raise CredentialError("the file holds no valid PEM certificate", field) from None
    return found


def read_identity(cert: File | None, key: File | None) -> Identity | None:
    """Checks the pair now. gRPC would only say that a port or a connection did not open."""
    if cert is None and key is None:
        return None
    if cert is None:
        raise CredentialError("is needed too, when a key is given", "tls_cert")
    if key is None:
        raise CredentialError("is needed too, when a certificate is given", "tls_key")
    identity = Identity(chain=read_certificates(cert, "tls_cert"), key=read_file(key, "tls_key"))

    def no_passphrase() -> NoReturn:
        raise CredentialError("the key has a passphrase, which gRPC cannot use", "tls_key")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(cert, key, no_passphrase)
    except ssl.SSLError as error:
        message = {
            "KEY_VALUES_MISMATCH": "the key does not belong to the certificate",
            "NO_CERTIFICATE_ASSIGNED": "the key does not belong to the certificate",
            "KEY_TYPE_MISMATCH": "the key does not belong to the certificate",
            "EE_KEY_TOO_SMALL": "the key is too short to be safe",
        }.get(error.reason, "the file holds no valid PEM private key")
        raise CredentialError(message, "tls_key") from None
    _check_dates(context, identity.chain)
    return identity


def _check_dates(holder: ssl.SSLContext, chain: bytes) -> None:
    """Shakes hands in memory, which is the standard library's one way to judge a certificate."""
    judge = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    judge.check_hostname = False
    judge.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    judge.load_verify_locations(cadata=chain.decode())
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    client, server = judge.wrap_bio(back, there), holder.wrap_bio(there, back, server_side=True)
    for end in client, server, client:
        try:
            end.do_handshake()
        except ssl.SSLError as error:
            cause = getattr(error, "verify_message", None)
            if cause in ("certificate has expired", "certificate is not yet valid"):
                raise CredentialError(f"the {cause}", "tls_cert") from None
