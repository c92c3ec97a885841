"""Data frames, and the files that pandas reads into one, as rows."""

import io
import struct
from collections.abc import Iterator
from typing import Any

from ....core.system.errors import InputError
from .limits import check_size

_OLD_STATA_VERSIONS = range(102, 116)


def is_stata(raw: bytes) -> bool:
    """A newer file opens with a tag, and an older with its version, byte order and the type 1."""
    is_old = raw[1:3] in (b"\1\1", b"\2\1") and raw[0] in _OLD_STATA_VERSIONS
    return is_old or raw.startswith(b"<stata_dta>")


def frame_rows(data: Any, name: str) -> Iterator[tuple[int, list[Any]]]:
    """The rows of a table, or of a Parquet or Stata file's bytes. The header is row 0."""
    import pandas as pd
    import pyarrow as pa

    try:
        if isinstance(data, bytes):
            data = _stata(data) if is_stata(data) else _parquet(data, name)
        frame = data.to_pandas() if hasattr(data, "to_pandas") else pd.DataFrame(data)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, TypeError, KeyError, struct.error) as error:
        raise InputError(f"{name}: not a readable table ({error}). Save it again.") from None
    check_size(name, *frame.shape)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = ["" if n is None or n in frame.columns else n for n in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    yield 0, [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    yield from enumerate(frame.astype(object).where(frame.notna(), None).to_numpy().tolist(), 1)


def _parquet(raw: bytes, name: str) -> Any:
    import pandas as pd
    import pyarrow.parquet as pq

    layout = pq.read_metadata(io.BytesIO(raw))
    check_size(name, layout.num_rows, layout.num_columns)
    groups = (layout.row_group(k) for k in range(layout.num_row_groups))
    values = sum(group.column(k).num_values for group in groups for k in range(group.num_columns))
    check_size(name, min(layout.num_rows, values), values // max(layout.num_rows, 1))  # lists too
    return pd.read_parquet(io.BytesIO(raw))


def _stata(raw: bytes) -> Any:
    """Stata keeps most numbers in single precision, so each is taken as it would be printed."""
    import pandas as pd

    frame = pd.read_stata(io.BytesIO(raw))
    single = frame.select_dtypes("float32").columns
    return frame.astype(dict.fromkeys(single, str)).astype(dict.fromkeys(single, float))
