"""The bytes of stored files. Each holds the format version; docs/results.md describes them."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..core.engine.sums import to_text
from ..core.system.errors import InputError
from ..core.system.files import patiently
from .ledger import Record

FORMAT_VERSION = 4
_KEY = b"simstudy"
_PART = pa.schema(
    [
        ("cell", pa.string()),
        ("method", pa.string()),
        ("edition", pa.int64()),
        ("start", pa.int64()),
        ("replicates", pa.int64()),
        ("counts", pa.map_(pa.string(), pa.int64())),
        ("sums", pa.map_(pa.string(), pa.string())),
        ("constants", pa.map_(pa.string(), pa.float64())),
    ]
)


class DamagedError(Exception):
    """The file is not what was written."""


def encode_header(fields: dict[str, Any], indent: int | None = None) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **fields}, indent=indent)


def decode_header(data: bytes, path: Path) -> dict[str, Any]:
    with decoding():
        header = json.loads(data)
        newer = header["format_version"] > FORMAT_VERSION
    if newer:
        raise InputError(
            f"{path} has format version {header['format_version']}, which is newer than this "
            f"simstudy reads ({FORMAT_VERSION}). Upgrade simstudy."
        )
    return header


def encode_table(table: pa.Table, fields: dict[str, Any]) -> bytes:
    metadata = {**(table.schema.metadata or {}), _KEY: encode_header(fields)}
    sink = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata(metadata), sink, write_page_checksum=True)
    return sink.getvalue().to_pybytes()


def parquet_writer(file: Any, schema: pa.Schema, fields: dict[str, Any]) -> pq.ParquetWriter:
    """For a table that is written in pieces. Results seldom repeat, so they get no dictionary."""
    varying = ("replicate", "estimate", "low", "high", "p", "se")
    repeating = [name for name in schema.names if name not in varying]
    schema = schema.with_metadata({_KEY: encode_header(fields)})
    return pq.ParquetWriter(file, schema, use_dictionary=repeating, write_page_checksum=True)


@contextlib.contextmanager
def decoding() -> Iterator[None]:
    """Only bytes that were read and are wrong count as damage, so this is for bytes in memory."""
    try:
        yield
    except (MemoryError, InputError):
        raise
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        raise DamagedError from error


def read_footer(path: Path) -> pq.FileMetaData:
    """The end of a Parquet file, which describes the rest."""
    data = patiently(partial(_footer_bytes, path))
    with decoding():
        return pq.read_metadata(pa.BufferReader(data))


def _footer_bytes(path: Path) -> bytes:
    """The footer's length stands in the last eight bytes but four."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 8, 0))
        file.seek(max(size - 12 - int.from_bytes(file.read(4), "little"), 0))
        return file.read()


def read_header(path: Path) -> dict[str, Any]:
    """A table's header alone."""
    footer = read_footer(path)
    with decoding():
        return decode_header(footer.metadata[_KEY], path)


def read_table(path: Path) -> tuple[pa.Table, dict[str, Any]]:
    data = patiently(path.read_bytes)
    with decoding():
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        header = decode_header((file.schema_arrow.metadata or {})[_KEY], path)
        return file.read(use_threads=False), header


def _checksum(columns: dict[str, list[Any]], folder_id: str) -> str:
    return hashlib.sha256(json.dumps([folder_id, columns]).encode()).hexdigest()


def encode_part(records: list[Record], draws_id: str) -> bytes:
    """A part: a Parquet file with a row for each record."""
    tallies = [record.tally for record in records]
    columns: dict[str, list[Any]] = {
        "cell": [record.cell_id for record in records],
        "method": [record.method_id for record in records],
        "edition": [record.edition for record in records],
        "start": [record.start for record in records],
        "replicates": [tally.replicates for tally in tallies],
        "counts": [[*tally.counts.items()] for tally in tallies],
        "sums": [[(name, to_text(x)) for name, x in tally.sums.items()] for tally in tallies],
        "constants": [[*tally.constants.items()] for tally in tallies],
    }
    fields = {"draws": draws_id, "sha256": _checksum(columns, draws_id)}
    return encode_table(pa.table(columns, schema=_PART), fields)


def checked_rows(path: Path) -> list[dict[str, Any]]:
    """The rows of a part of any format, whose checksum covers its folder's name too."""
    table, header = read_table(path)
    with decoding():
        columns = table.to_pydict()
        if header["sha256"] != _checksum(columns, path.parent.name):
            raise DamagedError
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
