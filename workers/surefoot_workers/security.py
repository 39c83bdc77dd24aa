"""Who may call a gateway, and where it may listen."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import grpc

from surefoot import _credentials as credentials
from surefoot._credentials import CredentialError, File
from surefoot_engine.errors import InvalidArgumentError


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

    tls: grpc.ServerCredentials | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "tls", self._read_tls())
            for name in "tokens", "admin_tokens":
                given = getattr(self, name)
                each = [given] if isinstance(given, str) else given
                object.__setattr__(self, name, [credentials.check_token(t, name) for t in each])
        except CredentialError as error:
            raise InvalidArgumentError(*error.args) from None
        if set(self.tokens) & set(self.admin_tokens):
            raise InvalidArgumentError("the admin token must differ from the token for questions")

    def _read_tls(self) -> grpc.ServerCredentials | None:
        identity = credentials.read_identity(self.tls_cert, self.tls_key)
        if self.tls_client_ca is None:
            return grpc.ssl_server_credentials([identity]) if identity else None
        if identity is None:
            raise CredentialError("mutual TLS needs the server's certificate too", "tls_cert")
        authority = credentials.read_certificates(self.tls_client_ca, "tls_client_ca")
        return grpc.ssl_server_credentials([identity], authority, require_client_auth=True)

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
