"""Certificates, tokens and secrets of a test's own."""

import subprocess

from harness.waiting import PATIENCE
from harness.wire import HOST

TOKENS = {role: f"{role}-token-0123456789" for role in ("read", "write", "admin")}
SECRET = "cluster-secret-0123456789"


def _make_certificate(stem, *options):
    certificate, key = stem.with_suffix(".crt"), stem.with_suffix(".key")
    subprocess.run(
        [
            *("openssl", "req", "-x509", "-days", "2", "-subj", f"/CN={stem.name}", "-nodes"),
            *("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"),
            *("-out", certificate, "-keyout", key, *options),
        ],
        capture_output=True,
        timeout=PATIENCE,
        check=True,
    )
    return certificate, key


class Authority:
    """A certificate authority in `folder`. Clients trust `certificate`."""

    def __init__(self, folder, name="ca"):
        self.certificate, self._key = _make_certificate(
            folder / name, "-addext", "keyUsage=critical,keyCertSign"
        )

    def issue(self, name="node", alt_names=f"IP:{HOST},DNS:localhost"):
        """Returns the paths of a new certificate and of its key."""
        return _make_certificate(
            self.certificate.with_name(name),
            *("-CA", self.certificate, "-CAkey", self._key),
            *("-addext", f"subjectAltName={alt_names}"),
            *("-addext", "basicConstraints=critical,CA:FALSE"),
            *("-addext", "extendedKeyUsage=serverAuth"),
        )

    def flags(self, *args, **options):
        """What makes a node speak TLS with a new certificate."""
        certificate, key = self.issue(*args, **options)
        return ["--tls-cert", certificate, "--tls-key", key, "--tls-ca", self.certificate]


def token_flags(folder):
    """What makes a node ask for one of TOKENS."""
    path = folder / "tokens"
    path.write_text("".join(f"{role} {token}\n" for role, token in TOKENS.items()))
    return ["--token-file", path]


def secret_flags(folder, secret=SECRET, name="secret"):
    path = folder / name
    path.write_text(secret + "\n")
    return ["--cluster-secret-file", path]
