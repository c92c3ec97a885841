"""The finished work under a run's parts/: reading it, adding to it, and migrating it.

Parts live in a folder named after their draws and each has one writer, so that no crash and no
second run can mix or corrupt them.
"""

import contextlib
import time
import uuid
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..config.recipe import Recipe
from ..core.engine.sums import from_text
from ..core.system.files import patiently, unreadable, write_atomic
from ..scoring.tally import Tally
from . import upgrade
from .formats import DamagedError, checked_rows, encode_part
from .kept_parts import KEPT_FOLDER, read_kept, write_kept
from .ledger import Ledger, Record

PARTS = "parts"


def read_ledger(
    folder: Path, recipe: Recipe, stored: Recipe | None = None, set_aside: bool = False
) -> Ledger:
    """All finished work on the recipe's draws. `set_aside` renames any damaged part.

    Parts of format 1 count too, if they are of this recipe or of the `stored` one.
    """
    paths = sorted((folder / PARTS / recipe.draws_id).glob("*.parquet"))
    records = [record for path in paths for record in _read(path, read_part, set_aside)]
    if recipe.keep:
        paths = sorted((folder / PARTS / recipe.draws_id / KEPT_FOLDER).glob("*.parquet"))
        records += [record for path in paths for record in _read(path, read_kept, set_aside)]
    for old in {recipe, stored or recipe}:
        if old.draws_id == recipe.draws_id:
            for path in _unmigrated(folder, old):
                reader = partial(upgrade.read_part_of_format_1, recipe=old)
                records += _read(path, reader, set_aside)
    return Ledger(records)


def read_part(path: Path) -> list[Record]:
    """The records of a part of format 2 or later."""
    records = []
    for row in checked_rows(path):
        sums = {name: from_text(text) for name, text in row["sums"]}
        tally = Tally(row["replicates"], dict(row["counts"]), sums, dict(row["constants"]))
        known = {"edition": row.get("edition", 0), "can_grow": upgrade.can_grow(tally)}
        record = Record(row["cell"], row["method"], row["start"], tally, **known)
        records.append(record if "edition" in row else upgrade.record_of_format_2(record))
    return records


def _read(path: Path, reader: Callable[[Path], list[Record]], set_aside: bool) -> list[Record]:
    """A part's records, or none, with a warning, if it is damaged."""
    try:
        return reader(path)
    except FileNotFoundError:  # another run has just set it aside
        return []
    except OSError as error:
        raise unreadable(path, error) from None
    except DamagedError:
        fate = "is computed again" if set_aside else "counts as missing until you run again"
        warnings.warn(f"{path} is damaged. Its work {fate}.", stacklevel=2)
        if set_aside:
            with contextlib.suppress(OSError):
                path.rename(path.with_suffix(".damaged"))
        return []


def _unmigrated(folder: Path, recipe: Recipe) -> dict[Path, Path]:
    """The recipe's parts of format 1 that have no copy in the current one, and where it goes."""
    old = sorted((folder / PARTS / upgrade.folder_of_format_1(recipe)).glob("*.parquet"))
    copies = {path: folder / PARTS / recipe.draws_id / path.name for path in old}
    return {path: copy for path, copy in copies.items() if not patiently(copy.exists)}


def migrate(folder: Path, recipe: Recipe, to_keep: tuple[str, ...]) -> None:
    """Copy the recipe's parts of format 1, if any, into the current format.

    The originals stay, and the folder's files named in `to_keep` are saved beside them. Every step
    writes one new file whole, so an interrupted migration simply goes on the next time.
    """
    for path, copy in _unmigrated(folder, recipe).items():
        for name in to_keep:
            saved = path.parent / "format-1" / name
            if patiently((folder / name).is_file) and not patiently(saved.exists):
                write_atomic(saved, patiently((folder / name).read_bytes))
        reader = partial(upgrade.read_part_of_format_1, recipe=recipe)
        if records := _read(path, reader, set_aside=True):
            write_atomic(copy, encode_part(records, recipe.draws_id))


class Journal:
    """Saves one process's work by replacing its own part, so that files stay few and whole."""

    _MOST_ROWS = 4000
    _MOST_KEPT = 500_000  # replicates' own results that wait in memory
    _MOST_SECONDS = 1800  # of work in one file, and so at risk if that file is damaged

    def __init__(self, folder: Path, recipe: Recipe) -> None:
        self._draws_id = recipe.draws_id
        self._folder = folder / PARTS / self._draws_id
        self._began = self._saved = time.monotonic()
        self._unsaved = False
        self._kept: list[Record] = []
        self._new_file()

    def _new_file(self) -> None:
        # One assignment: a signal must never leave an empty ledger with a full file's name.
        self._file = self._folder / f"{uuid.uuid4().hex}.parquet", Ledger(), time.monotonic()

    def add(self, record: Record) -> None:
        if record.rows:
            self._kept.append(record)
            return
        self._file[1].add(record)
        self._unsaved = True

    def save_if_due(self) -> None:
        """Saves are half a second apart at first, and up to 30 seconds as the run goes on."""
        now = time.monotonic()
        waiting = sum(record.tally.replicates for record in self._kept)
        pause = min(max((now - self._began) / 20, 0.5), 30)
        if now - self._saved > pause or waiting > self._MOST_KEPT:
            self.save()

    def save(self) -> None:
        if self._kept:
            write_kept(self._folder, self._kept)
            self._kept, self._saved = [], time.monotonic()
        if not self._unsaved:
            return
        path, ledger, opened = self._file
        records = list(ledger)
        write_atomic(path, encode_part(records, self._draws_id))
        self._saved = time.monotonic()
        self._unsaved = False
        if len(records) >= self._MOST_ROWS or self._saved - opened > self._MOST_SECONDS:
            self._new_file()
