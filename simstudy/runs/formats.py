"""The bytes of stored files. Each holds the format version; docs/results.md describes them."""

import hashlib
import json
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..engine.tally import Tally
from ..errors import InputError
from .ledger import Record

FORMAT_VERSION = 1
_KEY = b"simstudy"
_PART = pa.schema(
    [
        ("cell", pa.string()),
        ("start", pa.int64()),
        ("replicates", pa.int64()),
        ("rejections", pa.list_(pa.int64())),
        ("undefined", pa.list_(pa.int64())),
        ("sums", pa.list_(pa.string())),
        ("formulas", pa.list_(pa.float64())),
    ]
)


class DamagedError(Exception):
    """The file is not what was written."""


def encode_header(fields: dict[str, Any], indent: int | None = None) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **fields}, indent=indent)


def decode_header(data: bytes, path: Path) -> dict[str, Any]:
    try:
        header = json.loads(data)
        newer = header["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError from error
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


def read_table(path: Path) -> tuple[pa.Table, dict[str, Any]]:
    data = path.read_bytes()
    try:
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        header = decode_header((file.schema_arrow.metadata or {})[_KEY], path)
        return file.read(use_threads=False), header
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise DamagedError from error


def _checksum(columns: dict[str, list[Any]], recipe_id: str) -> str:
    return hashlib.sha256(json.dumps([recipe_id, columns]).encode()).hexdigest()


def encode_part(records: Iterable[Record], recipe_id: str) -> bytes:
    rows = [
        (
            r.cell_id,
            r.start,
            t.replicates,
            t.rejections,
            t.undefined,
            [*map(str, t.sums)],
            t.formulas,
        )
        for r, t in ((record, record.tally) for record in records)
    ]
    columns = dict(zip(_PART.names, map(list, zip(*rows, strict=True)), strict=True))
    fields = {"recipe": recipe_id, "sha256": _checksum(columns, recipe_id)}
    return encode_table(pa.table(columns, schema=_PART), fields)


def read_part(path: Path, recipe_id: str) -> list[Record]:
    table, header = read_table(path)
    try:
        columns = table.to_pydict()
        intact = header["sha256"] == _checksum(columns, recipe_id)
    except (pa.ArrowException, ValueError, KeyError, TypeError) as error:
        raise DamagedError from error
    if not intact:
        raise DamagedError
    return [
        Record(
            cell, start, Tally(n, (*hits,), (*undefined,), (*map(Fraction, sums),), (*formulas,))
        )
        for cell, start, n, hits, undefined, sums, formulas in zip(*columns.values(), strict=True)
    ]
