"""Clients for Kindred, a key-value store that keeps concurrent writes as siblings.

Start with `Client.update`, which reads a key, merges its siblings, changes it and writes it back.
"""

from kindred._async_client import AsyncClient
from kindred._batch import Batch
from kindred._client import Client
from kindred._errors import (
    ConflictError,
    InvalidRequestError,
    KindredError,
    MaybeWrittenError,
    NotAllowedError,
    NotFoundError,
    SiblingsError,
    TooManySiblingsError,
    UnavailableError,
)
from kindred._results import Quorum, Read, Relation, Sibling, Stamp, Updated, Vector, Written

__all__ = [
    "AsyncClient",
    "Batch",
    "Client",
    "ConflictError",
    "InvalidRequestError",
    "KindredError",
    "MaybeWrittenError",
    "NotAllowedError",
    "NotFoundError",
    "Quorum",
    "Read",
    "Relation",
    "Sibling",
    "SiblingsError",
    "Stamp",
    "TooManySiblingsError",
    "UnavailableError",
    "Updated",
    "Vector",
    "Written",
]
