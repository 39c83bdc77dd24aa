"""Why a connection did not open, in a user's words."""

_HUNG_UP = "it closed the connection; it may need TLS, or a client certificate that it trusts"
_CAUSES = {
    "WRONG_VERSION_NUMBER": "it does not speak TLS",
    "Hostname Verification": "its certificate is for another name",
    "certificate has expired": "its certificate has expired",
    "certificate is not yet valid": "its certificate is not yet valid",
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not signed by a trusted authority",
    "_ALERT_": "it refused the TLS handshake; it may need a client certificate that it trusts",
    # A gRPC server gives no reason for either of these.
    "Socket closed": _HUNG_UP,
    "Connection reset": _HUNG_UP,
    "Broken pipe": _HUNG_UP,
}


def explain(details: str) -> str | None:
    """None if gRPC's `details` are about something else, such as a connection that broke later."""
    if "failed to connect" not in details:
        return None
    return next((cause for words, cause in _CAUSES.items() if words in details), None)
