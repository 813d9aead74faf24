"""A caller's credentials: one PEM file with its key, its certificate and the depot's authority."""

from __future__ import annotations

import logging
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from stockage_core.errors import InputError

log = logging.getLogger(__name__)

_BLOCK = re.compile(rb"-----BEGIN ([A-Z ]+)-----.+?-----END \1-----", re.DOTALL)


@dataclass(frozen=True)
class Credentials:
    """Three PEM blocks, in the order of the file."""

    key: bytes = field(repr=False)
    certificate: bytes
    authority: bytes

    @classmethod
    def read(cls, path: Path) -> Credentials:
        """The credentials in a file made by `stockage depot issue`."""
        try:
            with path.open("rb") as file:
                blocks = list(_BLOCK.finditer(file.read(65536)))
        except OSError as error:
            raise InputError(f"cannot read the credentials {path}: {error.strerror}") from error
        if [block[1] for block in blocks] != [b"PRIVATE KEY", b"CERTIFICATE", b"CERTIFICATE"]:
            raise InputError(f"{path} is not a whole credentials file; `stockage depot issue` makes one")
        return cls(*(block[0] + b"\n" for block in blocks))

    def to_pem(self) -> bytes:
        """The content of the file."""
        return self.key + self.certificate + self.authority


def choose_credentials(path: Path | None, insecure: bool) -> Credentials | None:
    """The credentials that a command's options ask for; None only under --insecure."""
    if insecure and path:
        raise InputError("give --credentials or --insecure, not both")
    if insecure:
        return None
    if path is None:
        raise InputError(
            "give --credentials FILE (from `stockage depot issue`), or --insecure for a depot without TLS"
        )
    credentials = Credentials.read(path)
    if os.name == "posix" and path.stat().st_mode & 0o007:
        log.warning("%s holds a private key that every user of this machine can read; chmod 600 it", path)
    return credentials
