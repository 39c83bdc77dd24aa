"""The options for TLS and tokens, of `serve` and of the commands that call a service.

No option takes a token itself, because every user of a machine can read a command line.
"""

import argparse
import codecs
import os
from typing import TYPE_CHECKING, Any

from surefoot_cli.errors import CommandError

if TYPE_CHECKING:
    from surefoot_workers import Security

TOKEN = "SUREFOOT_TOKEN"
ADMIN_TOKEN = "SUREFOOT_ADMIN_TOKEN"


def add_serving_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("security").add_argument
    add("--host", help="default: 127.0.0.1; beyond loopback it needs TLS and a check of callers")
    add("--tls-cert", metavar="FILE", help="the service's certificate chain, as PEM")
    add("--tls-key", metavar="FILE", help="its private key")
    add("--tls-client-ca", metavar="FILE", help="callers need a certificate from this authority")
    add("--token-file", metavar="FILE", help=f"tokens for questions (default: ${TOKEN})")
    add(
        "--admin-token-file",
        metavar="FILE",
        help=f"tokens for traffic and the other admin calls (default: ${ADMIN_TOKEN})",
    )
    add(
        "--allow-host",
        dest="allowed_hosts",
        action="append",
        metavar="NAME",
        help="a name by which --http-port may be called, beside localhost; may be repeated",
    )
    add("--health-port", type=int, metavar="PORT", help="health checks alone, without TLS")
    add("--insecure", action="store_true", help="allow any --host without TLS or tokens")
    add(
        "--insecure-metrics",
        action="store_true",
        help="serve the metrics on --host, without TLS or tokens (default: on loopback)",
    )


def serving_security(args: argparse.Namespace) -> "Security":
    from surefoot_workers import Security

    tokens = _tokens(args.token_file, "--token-file", TOKEN)
    admin_tokens = _tokens(args.admin_token_file, "--admin-token-file", ADMIN_TOKEN)
    for variable in TOKEN, ADMIN_TOKEN:
        os.environ.pop(variable, None)  # Ray's processes have no use for them.
    return Security(
        tls_cert=args.tls_cert,
        tls_key=args.tls_key,
        tls_client_ca=args.tls_client_ca,
        tokens=tokens,
        admin_tokens=admin_tokens,
        insecure=args.insecure,
        insecure_metrics=args.insecure_metrics,
        allowed_hosts=args.allowed_hosts or (),
    )


def add_calling_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reaching a secured service").add_argument
    add("--tls", action="store_true", help="use TLS; each --tls-... option implies it")
    add("--tls-ca", metavar="FILE", help="the authority to trust (default: the public ones)")
    add("--tls-cert", metavar="FILE", help="your certificate, for mutual TLS")
    add("--tls-key", metavar="FILE", help="its private key")
    add("--tls-server-name", metavar="NAME", help="the name in the service's certificate")
    add("--token-file", metavar="FILE", help=f"default: ${TOKEN} or ${ADMIN_TOKEN}")
    add("--insecure", action="store_true", help="send a token beyond loopback without TLS")


def calling_security(args: argparse.Namespace, admin: bool) -> dict[str, Any]:
    """The arguments for a `Client`. The admin token is sent only where it has to be."""
    from surefoot_client import Tls

    tls = Tls(
        ca=args.tls_ca, cert=args.tls_cert, key=args.tls_key, server_name=args.tls_server_name
    )
    variables = (ADMIN_TOKEN, TOKEN) if admin else (TOKEN, ADMIN_TOKEN)
    tokens = _tokens(args.token_file, "--token-file", *variables)
    return {
        "tls": args.tls if tls == Tls() else tls,
        "token": tokens[0] if tokens else None,
        "insecure": args.insecure,
    }


def _tokens(path: str | None, flag: str, *variables: str) -> list[str]:
    """One a line. An empty source is an error: it must not open a service by accident."""
    from surefoot._credentials import CredentialError, check_token, read_file

    variable = next((name for name in variables if name in os.environ), None)
    try:
        if path is not None:
            source, content = flag, read_file(path, flag)
            wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        elif variable:
            source, text = f"${variable}", os.environ[variable]
        else:
            return []
        if not text.strip():
            raise CredentialError("holds no token", source)
        return [check_token(line.strip(), source) for line in text.splitlines() if line.strip()]
    except CredentialError as error:
        message, source = error.args
        raise CommandError(f"{source}: {message}") from None
