"""TLS and the bearer token of a connection."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import grpc

from surefoot import _credentials as credentials
from surefoot._credentials import CredentialError, File
from surefoot_client.errors import InvalidArgumentError


@dataclass(frozen=True, kw_only=True)
class Tls:
    """How to check the service, and how to prove who calls. The files are PEM."""

    ca: File | None = None
    """The authority that signed the service's certificate. None: the public ones."""
    cert: File | None = None
    """With `key`, for mutual TLS."""
    key: File | None = field(default=None, repr=False)
    server_name: str | None = None
    """The name to expect in the service's certificate, if not the host that is called."""


class Access:
    """Opens channels, and holds the metadata for each call. Its repr shows neither."""

    def __init__(self, address: str, tls: Tls | bool, token: str | None, insecure: bool) -> None:
        if not isinstance(tls, Tls | bool):
            raise InvalidArgumentError("must be True, False or a Tls", "tls")
        self._tls = Tls() if tls is True else tls or None
        self.metadata: tuple[tuple[str, str], ...] | None = None
        try:
            self._credentials = _read(self._tls) if self._tls else None
            if token is not None:
                credentials.check_token(token, "token")
                self.metadata = (("authorization", f"Bearer {token}"),)
        except CredentialError as error:
            raise InvalidArgumentError(*error.args) from None
        if token and not (tls or insecure or credentials.is_loopback(address.rsplit(":", 1)[0])):
            raise InvalidArgumentError(
                f"is needed to send a token to {address}, unless the connection is marked insecure",
                "tls",
            )

    def open(self, library: ModuleType, address: str, options: tuple[Any, ...]) -> Any:
        if self._tls is None:
            return library.insecure_channel(address, options)
        if self._tls.server_name:
            options = (*options, ("grpc.default_authority", self._tls.server_name))
        return library.secure_channel(address, self._credentials, options)


def _read(tls: Tls) -> grpc.ChannelCredentials:
    authority = None if tls.ca is None else credentials.read_certificates(tls.ca, "tls_ca")
    key, chain = credentials.read_identity(tls.cert, tls.key) or (None, None)
    return grpc.ssl_channel_credentials(authority, key, chain)
