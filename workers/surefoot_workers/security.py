"""Who may call a gateway, and where it may listen."""

import re
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field

import grpc

from surefoot import _credentials as credentials
from surefoot._credentials import CredentialError, File
from surefoot_engine.errors import InvalidArgumentError


def _check_host_name(name: object, field: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\*|[\w-][\w.-]*", name, re.ASCII):
        complaint = "must be a name such as routes.example.com, with no port, or *"
        raise CredentialError(f"{complaint}, not {name!r:.80}", field)
    return name.lower().removesuffix(".")


_LISTS = {
    "tokens": credentials.check_token,
    "admin_tokens": credentials.check_token,
    "allowed_hosts": _check_host_name,
}


@dataclass(frozen=True, kw_only=True)
class Security:
    """The files are PEM. They are read and checked here, once."""

    tls_cert: File | None = None
    tls_key: File | None = field(default=None, repr=False)
    tls_client_ca: File | None = None
    """Makes TLS mutual: callers need a certificate that this authority has signed."""
    tokens: Sequence[str] = field(default=(), repr=False)
    """Each allows questions. With none, questions need no token."""
    admin_tokens: Sequence[str] = field(default=(), repr=False)
    """Each allows every call."""
    insecure: bool = False
    """Listen beyond loopback even without TLS, or without a check of who calls."""
    insecure_metrics: bool = False
    """Serve the metrics, which have no TLS and no token, beyond loopback too."""
    allowed_hosts: Sequence[str] = ()
    """The names by which the HTTP port may be called, beside localhost and addresses. "*": any."""

    tls: grpc.ServerCredentials | None = field(init=False, repr=False, compare=False)
    https: ssl.SSLContext | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        try:
            tls, https = self._read_tls()
            object.__setattr__(self, "tls", tls)
            object.__setattr__(self, "https", https)
            for name, check in _LISTS.items():
                given = getattr(self, name)
                each = [given] if isinstance(given, str) else given
                object.__setattr__(self, name, [check(item, name) for item in each])
        except CredentialError as error:
            raise InvalidArgumentError(*error.args) from None
        if set(self.tokens) & set(self.admin_tokens):
            raise InvalidArgumentError("the admin token must differ from the token for questions")

    def _read_tls(self) -> tuple[grpc.ServerCredentials | None, ssl.SSLContext | None]:
        identity = credentials.read_identity(self.tls_cert, self.tls_key)
        if identity is None or self.tls_cert is None:
            if self.tls_client_ca is None:
                return None, None
            raise CredentialError("mutual TLS needs the server's certificate too", "tls_cert")
        https = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        https.load_cert_chain(self.tls_cert, self.tls_key)
        if self.tls_client_ca is None:
            return grpc.ssl_server_credentials([identity]), https
        authority = credentials.read_certificates(self.tls_client_ca, "tls_client_ca")
        https.load_verify_locations(cadata=authority.decode())
        https.verify_mode = ssl.CERT_REQUIRED
        return grpc.ssl_server_credentials([identity], authority, require_client_auth=True), https

    @property
    def checks_callers(self) -> bool:
        return bool(self.tokens) or self.tls_client_ca is not None

    def check_host(self, host: str) -> None:
        if self.insecure or credentials.is_loopback(host):
            return
        needs = [] if self.tls else ["TLS (--tls-cert, --tls-key)"]
        if not self.checks_callers:
            needs.append("a token or client certificates (--token-file, --tls-client-ca)")
        if needs:
            raise InvalidArgumentError(
                f"{host!r} is beyond loopback, so it needs {' and '.join(needs)}, "
                "or else --insecure",
                "host",
            )

    def metrics_host(self, host: str) -> str:
        return host if self.insecure_metrics or credentials.is_loopback(host) else "127.0.0.1"
