"""The parts that hold replicates' own results. Each is named by the SHA-256 of its bytes."""

import contextlib
import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.system.errors import SimstudyError
from ..core.system.files import patiently, unreadable, write_atomic
from ..scoring.errors import NUMBERS, SINCE_FORMAT_4, Columns, KeptRows
from ..scoring.tally import Tally
from .formats import DamagedError, decoding, parquet_writer, read_footer, read_header
from .ledger import Record
from .upgrade import kept_of_format_3

KEPT_FOLDER = "kept"
_SCHEMA = pa.schema(
    [("replicate", pa.int64()), ("target", pa.int8()), *((x, pa.float64()) for x in NUMBERS)]
)
_MOST_GROUPS = 256  # in a part, as reading one group needs the footer of all
_DIGEST_LENGTH = 64  # a part with a shorter name has no checksum but those of its pages


def write_kept(folder: Path, records: list[Record]) -> None:
    """Write the records' rows to new parts, with a row group for each, and free their memory."""
    for first in range(0, len(records), _MOST_GROUPS):
        some = records[first : first + _MOST_GROUPS]
        index = [[r.cell_id, r.method_id, r.edition, r.start, r.tally.replicates] for r in some]
        every = [record.rows for record in some if record.rows]
        sink = pa.BufferOutputStream()
        with parquet_writer(sink, _SCHEMA, {"records": index}) as writer:
            for rows in every:
                writer.write_table(pa.table(rows.columns(), _SCHEMA), row_group_size=2**26)
        data = sink.getvalue().to_pybytes()
        path = folder / KEPT_FOLDER / f"{hashlib.sha256(data).hexdigest()}.parquet"
        write_atomic(path, data)
        part = _Part(path.absolute())
        for group, rows in enumerate(every):
            rows.source = partial(part.columns, group)


def read_kept(path: Path) -> list[Record]:
    """A part's records. Their rows are read, and checked, when they are used."""
    header, part, records = read_header(path), _Part(path.absolute()), []
    with decoding():
        for group, (cell, method, edition, start, count) in enumerate(header["records"]):
            rows = KeptRows(partial(part.columns, group))
            record = Record(cell, method, int(start), Tally(int(count)), None, edition, rows)
            records.append(record if header["format_version"] > 3 else kept_of_format_3(record))
    return records


@dataclass(eq=False)
class _Part:
    path: Path

    def columns(self, group: int) -> Columns:
        """One record's rows. Only a part whose bytes were read, and are wrong, is set aside."""
        try:
            return self._read(group)
        except DamagedError:
            with contextlib.suppress(OSError):
                self.path.rename(self.path.with_suffix(".damaged"))
        except FileNotFoundError:
            pass
        except (OSError, MemoryError) as error:
            raise unreadable(self.path, error) from None
        mend = "Run the config again to make it anew."
        raise SimstudyError(f"{self.path} is damaged or gone. {mend}")

    def _read(self, group: int) -> Columns:
        if not self._matches_its_name:
            raise DamagedError
        try:
            return _group_of(self.path, group, _footer(self))
        except Exception:  # of the disk or of the bytes, which reading them first tells apart
            data = patiently(self.path.read_bytes)
        with decoding():
            return _group_of(pa.BufferReader(data), group, None)

    @cached_property
    def _matches_its_name(self) -> bool:
        return len(self.path.stem) < _DIGEST_LENGTH or patiently(self._digest) == self.path.stem

    def _digest(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=32)
def _footer(part: _Part) -> pq.FileMetaData:
    return read_footer(part.path)


def _group_of(
    source: Path | pa.BufferReader, group: int, footer: pq.FileMetaData | None
) -> Columns:
    with pq.ParquetFile(source, metadata=footer, page_checksum_verification=True) as file:
        table = file.read_row_group(group, use_threads=False)
    lacking = dict.fromkeys(SINCE_FORMAT_4, np.full(len(table), np.nan))
    return lacking | {name: table[name].to_numpy() for name in table.column_names}
