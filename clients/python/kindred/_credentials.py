"""How a client and a node prove who they are."""

from __future__ import annotations

import os
import ssl
from typing import Union

from kindred import _requests
from kindred._errors import wrong_call

File = Union[str, "os.PathLike[str]"]

# OpenSSL's verdicts on a wrong host name and a wrong IP address.
_NAME_MISMATCHES = (62, 64)
# What its versions make of plain text.
_NOT_TLS = ("WRONG_VERSION_NUMBER", "PACKET_LENGTH_TOO_LONG", "RECORD_LAYER_FAILURE")


def _trusting(ca_file: File | None) -> ssl.SSLContext:
    """With no file, it trusts the system's authorities."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # It verifies the chain and the name.
    context.minimum_version = max(context.minimum_version, ssl.TLSVersion.TLSv1_2)
    if ca_file is None:
        context.load_default_certs()
        return context
    if not isinstance(ca_file, (str, os.PathLike)):
        raise wrong_call(f"tls_ca is the path of a file, not {type(ca_file).__name__}")
    try:
        context.load_verify_locations(ca_file)
    except (OSError, ValueError) as fault:
        is_read = isinstance(fault, ssl.SSLError)
        why = (
            "it is not a file of PEM certificates" if is_read else getattr(fault, "strerror", fault)
        )
        raise wrong_call(f"cannot use the CA file {os.fspath(ca_file)!r}: {why}") from None
    return context


def tls_context(tls: bool | ssl.SSLContext | None, tls_ca: File | None) -> ssl.SSLContext | None:
    """None stands for plain text."""
    if tls is None or tls is True:
        if tls_ca is None:
            tls_ca = os.environ.get("KINDRED_TLS_CA") or None
        return _trusting(tls_ca) if tls or tls_ca is not None else None
    if tls is not False and not isinstance(tls, ssl.SSLContext):
        raise wrong_call("tls is True, False or an ssl.SSLContext; a CA file goes in tls_ca")
    if tls_ca is not None:
        raise wrong_call("tls_ca does not go with tls=False or with an SSLContext")
    return tls or None


def greeting(token: str | None) -> _requests.Request[None] | None:
    """The request that opens each connection, if there is a token."""
    if token is None:
        token = os.environ.get("KINDRED_TOKEN", "")
    if not isinstance(token, str):
        raise wrong_call(f"token is a string, not {type(token).__name__}")
    token = token.strip()  # One that was read from a file often ends in a line break.
    return _requests.auth(token) if token else None


def explain_handshake(fault: BaseException) -> str | None:
    """Why TLS failed, or None for a fault that may pass, such as a lost connection."""
    if isinstance(fault, ssl.SSLCertVerificationError):
        if fault.verify_code in _NAME_MISMATCHES:
            return "its certificate is for another name or address"
        return f"its certificate is not trusted: {fault.verify_message}"
    if not isinstance(fault, ssl.SSLError) or fault.errno != ssl.SSL_ERROR_SSL:
        return None
    if fault.reason in _NOT_TLS:
        return "it does not seem to speak TLS"
    if fault.reason == "UNEXPECTED_EOF_WHILE_READING":
        return None
    return f"the TLS handshake failed: {fault.reason}"
