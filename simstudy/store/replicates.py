"""The table of replicates' own results: in a run's parts, or in replicates.parquet.

It is written and looked up in pieces, so the memory needed does not grow with the run.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.system.errors import InputError
from ..core.system.files import writing_atomic
from ..scoring.errors import NUMBERS, SINCE_FORMAT_4, TARGET_CODES, Columns, KeptRows
from .formats import DamagedError, decoding, parquet_writer, read_header
from .tables import factor_column

_OWN_COLUMNS = {"replicate", "method", "target", *NUMBERS} - {*SINCE_FORMAT_4}
_MOST_ROWS = 2**17  # in memory at once

Key = tuple[Any, ...]  # the values of some factors, and then a method's name
Index = dict[Key, list[Callable[[], pd.DataFrame]]]  # each reads some rows: `target` and NUMBERS


def comparable(values: Iterable[Any]) -> Key:
    """A key in which every kind of missing value is None."""
    return tuple(None if pd.isna(value) else value for value in values)


def _number_columns(factors: Container[str]) -> dict[str, str]:
    """The name of each number by its column. A factor keeps a name that it had in format 3."""
    taken = [name for name in SINCE_FORMAT_4 if name in factors]
    return {f"{name}_result" if name in taken else name: name for name in NUMBERS}


@dataclass(frozen=True)
class KeptInParts:
    """Pieces of a row of `keys`, a method's name, and its rows."""

    keys: pd.DataFrame
    pieces: list[tuple[int, str, KeptRows]]

    def frame(self) -> pd.DataFrame:
        return pa.concat_tables(self._tables()).to_pandas(use_threads=False)

    def index(self, factors: list[str]) -> Index:
        cells = [*map(comparable, self.keys[factors].itertuples(index=False))]
        index: Index = defaultdict(list)
        for row, method, rows in self.pieces:
            index[*cells[row], method].append(partial(_numbers_of, rows))
        return index

    def write(self, path: Path, metadata: dict[str, Any]) -> None:
        tables = self._tables()
        with (
            writing_atomic(path) as file,
            parquet_writer(file, next(tables).schema, metadata) as writer,
        ):
            for table in tables:
                writer.write_table(table)

    def _tables(self) -> Iterator[pa.Table]:
        """The first has no rows. Large pieces are cut, and small ones joined."""
        keys = pa.Table.from_pandas(self.keys, preserve_index=False, nthreads=1)
        names = [factor_column(name, _OWN_COLUMNS) for name in self.keys]
        keys = keys.rename_columns(names).replace_schema_metadata()
        methods = [*dict.fromkeys(method for _, method, _ in self.pieces)]
        joined = partial(_joined, keys, pa.array(methods, pa.string()))
        whole_numbers = dict.fromkeys(("row", "method", "replicate", "target"), np.empty(0, int))
        yield joined([whole_numbers | dict.fromkeys(NUMBERS, np.empty(0))])
        waiting: list[Columns] = []
        count = 0
        for row, method, rows in self.pieces:
            columns = rows.columns()
            for first in range(0, len(columns["p"]), _MOST_ROWS):
                some = {name: x[first : first + _MOST_ROWS] for name, x in columns.items()}
                size = len(some["p"])
                places = {"row": np.full(size, row), "method": np.full(size, methods.index(method))}
                waiting.append(some | places)
                if (count := count + size) >= _MOST_ROWS / 2:
                    yield joined(waiting)
                    waiting, count = [], 0
        if waiting:
            yield joined(waiting)


def _joined(keys: pa.Table, methods: pa.Array, pieces: list[Columns]) -> pa.Table:
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    targets = pa.array([name or None for name in TARGET_CODES])
    table = keys.take(columns["row"]).append_column("replicate", pa.array(columns["replicate"]))
    table = table.append_column("method", methods.take(columns["method"]))
    table = table.append_column("target", targets.take(columns["target"]))
    for column, name in _number_columns(keys.column_names).items():
        table = table.append_column(column, pa.array(columns[name], from_pandas=True))
    return table


def _numbers_of(rows: KeptRows) -> pd.DataFrame:
    columns = rows.columns()
    targets = pd.Categorical.from_codes(columns["target"], TARGET_CODES)
    return pd.DataFrame({"target": targets} | {name: columns[name] for name in NUMBERS})


@dataclass(frozen=True)
class KeptInFile:
    """replicates.parquet, which must have this header."""

    path: Path
    metadata: dict[str, Any]
    factors: list[str]

    def frame(self) -> pd.DataFrame:
        with self._damage_reported():
            frame = self._open().read(use_threads=False).to_pandas(use_threads=False)
        return frame.assign(**{x: np.nan for x in _number_columns(self.factors) if x not in frame})

    def index(self, factors: list[str]) -> Index:
        names = [*(factor_column(name, _OWN_COLUMNS) for name in factors), "method"]
        index: Index = defaultdict(list)
        with self._damage_reported():
            file = self._open()
        numbers = lru_cache(maxsize=4)(partial(self._numbers, file))
        for group in range(file.num_row_groups):
            keys = self._group(file, names, group)
            for values, places in keys.groupby(names, dropna=False, observed=True).indices.items():
                rows = slice(places[0], places[-1] + 1)  # a cell's rows for a method are together
                index[comparable(values)].append(partial(_rows_of, numbers, group, rows))
        return index

    def _open(self) -> pq.ParquetFile:
        if read_header(self.path) != self.metadata:
            raise InputError(f"{self.path} is of another run than these results. Load them again.")
        return pq.ParquetFile(self.path, page_checksum_verification=True)

    def _numbers(self, file: pq.ParquetFile, group: int) -> pd.DataFrame:
        names = {"target": "target"} | _number_columns(self.factors)
        found = self._group(file, [x for x in names if x in file.schema.names], group)
        return found.rename(columns=names).reindex(columns=[*names.values()])

    def _group(self, file: pq.ParquetFile, columns: list[str], group: int) -> pd.DataFrame:
        with self._damage_reported():
            table = file.read_row_group(group, columns, use_threads=False)
            return table.to_pandas(use_threads=False, strings_to_categorical=True)

    @contextlib.contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            with decoding():
                yield
        except DamagedError:
            raise InputError(
                f"{self.path} is damaged or gone. To write it: simstudy collect {self.path.parent}"
            ) from None


def _rows_of(numbers: Callable[[int], pd.DataFrame], group: int, rows: slice) -> pd.DataFrame:
    return numbers(group)[rows]
