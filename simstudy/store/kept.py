"""Replicates' own results on disk: their parts, and replicates.parquet, which joins those.

Both are written and read in pieces, so the memory needed does not grow with the run.
"""

import contextlib
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.system.errors import SimstudyError
from ..core.system.files import patiently, writing_atomic
from ..scoring.kept import NUMBERS, TARGET_CODES, Columns, KeptRows
from ..scoring.tally import Tally
from .formats import DamagedError, parquet_writer, read_header
from .ledger import Record

KEPT_FOLDER = "kept"
_PART = pa.schema(
    [("replicate", pa.int64()), ("target", pa.int8()), *((x, pa.float64()) for x in NUMBERS)]
)
_OWN_COLUMNS = ("replicate", "method", "target", *NUMBERS)
_MOST_ROWS = 2**17  # in memory at once


def write_kept(folder: Path, records: list[Record]) -> None:
    """Write the records' rows to a new part, with a row group for each, and free their memory."""
    path = folder / KEPT_FOLDER / f"{uuid.uuid4().hex}.parquet"
    index = [[r.cell_id, r.method_id, r.edition, r.start, r.tally.replicates] for r in records]
    every = [record.rows for record in records if record.rows]
    with writing_atomic(path) as file, parquet_writer(file, _PART, {"records": index}) as writer:
        for rows in every:
            writer.write_table(pa.table(rows.columns(), _PART), row_group_size=2**26)
    for group, rows in enumerate(every):
        rows.source = partial(_read_group, path.absolute(), group)


def read_kept(path: Path) -> list[Record]:
    """A part's records. Their rows are read, and checked, when they are used."""
    try:
        return [
            Record(
                cell,
                method,
                start,
                Tally(count),
                None,
                edition,
                KeptRows(partial(_read_group, path.absolute(), k)),
            )
            for k, (cell, method, edition, start, count) in enumerate(read_header(path)["records"])
        ]
    except (KeyError, TypeError, ValueError) as error:
        raise DamagedError from error


def _read_group(path: Path, group: int) -> Columns:
    try:
        with patiently(partial(pq.ParquetFile, path, page_checksum_verification=True)) as file:
            table = file.read_row_group(group, use_threads=False)
    except (pa.ArrowException, OSError):
        with contextlib.suppress(OSError):
            path.rename(path.with_suffix(".damaged"))
        raise SimstudyError(
            f"{path} is damaged or gone. Run the config again to make it anew."
        ) from None
    return {name: table[name].to_numpy() for name in _PART.names}


@dataclass(frozen=True)
class KeptTable:
    """A run's kept results: pieces of a row of `keys`, a method's name, and its rows."""

    keys: pd.DataFrame
    pieces: list[tuple[int, str, KeptRows]]

    def __call__(self) -> pd.DataFrame:
        return pa.concat_tables([self._empty(), *self._tables()]).to_pandas(use_threads=False)

    def write(self, path: Path, metadata: dict[str, Any]) -> None:
        with (
            writing_atomic(path) as file,
            parquet_writer(file, self._empty().schema, metadata) as writer,
        ):
            for table in self._tables():
                writer.write_table(table)

    def _empty(self) -> pa.Table:
        return self._table(
            self._keys(),
            0,
            "",
            {
                x: np.empty(0, y.to_pandas_dtype())
                for x, y in zip(_PART.names, _PART.types, strict=True)
            },
        )

    def _keys(self) -> pa.Table:
        keys = pa.Table.from_pandas(self.keys, preserve_index=False, nthreads=1)
        return keys.rename_columns(
            [*map(column_in_replicates, self.keys)]
        ).replace_schema_metadata()

    def _tables(self) -> Iterator[pa.Table]:
        keys = self._keys()
        for row, method, rows in self.pieces:
            columns = rows.columns()
            for first in range(0, len(columns["p"]), _MOST_ROWS):
                some = {name: x[first : first + _MOST_ROWS] for name, x in columns.items()}
                yield self._table(keys, row, method, some)

    def _table(self, keys: pa.Table, row: int, method: str, columns: Columns) -> pa.Table:
        count = len(columns["p"])
        table = keys.take(np.full(count, row))
        table = table.append_column("replicate", pa.array(columns["replicate"]))
        table = table.append_column("method", pa.repeat(method, count))
        targets = pa.array([name or None for name in TARGET_CODES])
        table = table.append_column("target", targets.take(columns["target"]))
        for name in NUMBERS:
            table = table.append_column(name, pa.array(columns[name], from_pandas=True))
        return table


def column_in_replicates(factor: str) -> str:
    """A factor's column. One that is named like a result, as `p` is, gets a suffix."""
    return f"{factor}_factor" if factor in _OWN_COLUMNS else factor
