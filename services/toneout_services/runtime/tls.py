"""TLS for the Kafka and Redis clients, with errors that name the option to change."""

import ssl
from functools import cache
from pathlib import Path

from toneout.errors import InputError


@cache
def tls_context(
    server: str, ca: Path | None, cert: Path | None, key: Path | None, password: str | None
) -> ssl.SSLContext:
    """It always checks the server's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"--{server}-ca-file: cannot use {ca}: {cause}") from None
    try:
        if cert:
            # With no password at all, OpenSSL would ask the terminal for one.
            context.load_cert_chain(cert, key, password or "")
    except OSError as error:
        cause = error.strerror
        if isinstance(error, ssl.SSLError):
            variable = f"TONEOUT_{server.upper()}_KEY_PASSWORD"
            cause = f"they must be PEM and belong together, and a locked key needs {variable}"
        raise InputError(
            f"--{server}-cert-file, --{server}-key-file: cannot use {cert} and its key: {cause}"
        ) from None
    return context


def tls_refusal(server: str, fault: BaseException | None) -> str | None:
    while fault and not isinstance(fault, ssl.SSLError):
        fault = fault.__cause__ or fault.__context__
    if isinstance(fault, ssl.SSLCertVerificationError):
        return (
            f"--{server}-ca-file: the server's certificate is not trusted: {fault.verify_message}"
        )
    reason = getattr(fault, "reason", None) or ""
    if "ALERT" in reason and ("CERTIFICATE" in reason or "UNKNOWN_CA" in reason):
        return f"--{server}-cert-file: the server wants a client certificate that it trusts"
    return None
