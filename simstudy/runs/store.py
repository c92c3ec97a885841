"""A run's folder: what was asked for in run.json, and what is done under parts/.

Parts live in a folder named after their recipe and each has one writer, so that no crash and no
second run can mix or corrupt them.
"""

import contextlib
import json
import time
import uuid
import warnings
from pathlib import Path
from typing import Any

from ..design.config import Config, stored_config
from ..errors import InputError, SimstudyError
from ..files import write_atomic
from ..locks import locked
from .formats import DamagedError, decode_header, encode_header, encode_part, read_part, read_table
from .ledger import Ledger, Record
from .plan import Sharding

SUMMARY, MOMENTS, MANIFEST, LOCK = "summary.parquet", "moments.parquet", "run.json", ".lock"
StoredRun = tuple[Config, Sharding | None]


def describe(config: Config) -> dict[str, Any]:
    return {"config": config.resolved(), "provenance": config.recipe.provenance()}


def stored_run(folder: Path) -> StoredRun | None:
    """The config last run in the folder and its sharding, if it holds a run."""
    damaged = None
    for path in (folder / MANIFEST, folder / SUMMARY):
        if not path.is_file():
            continue
        try:
            is_json = path.name == MANIFEST
            header = decode_header(path.read_bytes(), path) if is_json else read_table(path)[1]
            config = stored_config(header["config"], header["provenance"], str(path))
            sharding = Sharding(**header["shards"]) if header.get("shards") else None
        except (DamagedError, KeyError, TypeError):
            damaged = damaged or path
            continue
        if damaged:
            warnings.warn(f"{damaged} is damaged; using the config in {path}.", stacklevel=2)
        return config, sharding
    if damaged and not (folder / "parts").is_dir():
        raise InputError(f"{damaged} is damaged or not simstudy's. Move it, or use another folder.")
    if damaged:
        warnings.warn(f"{damaged} is damaged; running the config again mends it.", stacklevel=2)
    return None


def require_run(folder: Path) -> StoredRun:
    if not (found := stored_run(folder)):
        raise InputError(f"{folder} holds no run. Give the folder of `simstudy run --out`.")
    return found


def check_folder(folder: Path, config: Config) -> StoredRun | None:
    """Refuse a config whose results could not be added to the folder's. Returns `stored_run`."""
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or inside one. Give a folder for the results.")
    if found := stored_run(folder):
        old, new = found[0].recipe.settings(), config.recipe.settings()
        differences = [
            f"{key} is {json.dumps(old[key])} there and {json.dumps(new[key])} here"
            for key in new
            if old[key] != new[key]
        ]
        if differences:
            raise InputError(
                f"{folder} holds results of another config: {'; '.join(differences)}. "
                "Choose another folder with --out, or change the config back."
            )
    return found


def sharding_for(found: StoredRun | None, config: Config, ledger: Ledger, count: int) -> Sharding:
    """That of the shards which have begun this config in the stored run, or else a new one."""
    stored, sharding = found or (None, None)
    if stored and describe(stored) == describe(config) and sharding and sharding.count == count:
        return sharding
    return Sharding.afresh(config, ledger, count)


def begin(folder: Path, config: Config, ledger: Ledger, shards: int | None) -> Sharding | None:
    """Record that the folder is now to hold this config's results."""
    with contextlib.suppress(OSError):  # reported when the manifest is written
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / LOCK) if folder.is_dir() else contextlib.nullcontext():
        if found := check_folder(folder, config):
            _note_changes(folder, found[0], config)
        sharding = sharding_for(found, config, ledger, shards) if shards else None
        fields = {**describe(config), "shards": sharding and vars(sharding)}
        text, manifest = encode_header(fields, indent=1) + "\n", folder / MANIFEST
        if not manifest.is_file() or manifest.read_bytes() != text.encode():
            write_atomic(manifest, text)
    return sharding


def _note_changes(folder: Path, old: Config, new: Config) -> None:
    if old.recipe.id != new.recipe.id:
        aside = folder / "parts" / old.recipe.id / "summaries"
        for name in (SUMMARY, MOMENTS):
            if (folder / name).is_file():
                write_atomic(aside / name, (folder / name).read_bytes())
                (folder / name).unlink()
        before, now = (config.recipe.provenance()["plugins"] for config in (old, new))
        edited = ", ".join(name for name in now if now[name] != before[name]) or "simstudy"
        warnings.warn(
            f"The code of {edited} has changed, so its earlier results are not used. "
            f"They stay in {aside.parent}.",
            stacklevel=2,
        )
    elif new.replicates < old.replicates or not set(old.cells) <= set(new.cells):
        warnings.warn(
            f"This config has fewer cells or replicates than the last one run in {folder}. The "
            "summaries will follow it; the other work stays, and the earlier config restores it.",
            stacklevel=2,
        )


def read_ledger(folder: Path, config: Config, set_aside: bool = False) -> Ledger:
    """All finished work for the config's recipe. `set_aside` renames any damaged part."""
    ledger, recipe_id = Ledger(), config.recipe.id
    for path in sorted((folder / "parts" / recipe_id).glob("*.parquet")):
        try:
            for record in read_part(path, recipe_id):
                ledger.add(record)
        except FileNotFoundError:  # another run has just set it aside
            continue
        except OSError as error:
            raise SimstudyError(f"Cannot read {path}: {error.strerror}.") from None
        except DamagedError:
            fate = "is computed again" if set_aside else "counts as missing until you run again"
            warnings.warn(f"{path} is damaged. Its work {fate}.", stacklevel=2)
            if set_aside:
                with contextlib.suppress(OSError):
                    path.rename(path.with_suffix(".damaged"))
    return ledger


class Journal:
    """Saves one process's work by replacing its own part, so that files stay few and whole."""

    _MOST_ROWS = 2000
    _MOST_SECONDS = 1800  # of work in one file, and so at risk if that file is damaged

    def __init__(self, folder: Path, config: Config) -> None:
        self._recipe_id = config.recipe.id
        self._folder = folder / "parts" / self._recipe_id
        self._began = self._saved = time.monotonic()
        self._unsaved = False
        self._new_file()

    def _new_file(self) -> None:
        # One assignment: a signal must never leave an empty ledger with a full file's name.
        self._file = self._folder / f"{uuid.uuid4().hex}.parquet", Ledger(), time.monotonic()

    def add(self, records: list[Record]) -> None:
        for record in records:
            self._file[1].add(record)
            self._unsaved = True
        now = time.monotonic()
        if now - self._saved > min(max((now - self._began) / 20, 0.5), 30):
            self.save()

    def save(self) -> None:
        if not self._unsaved:
            return
        path, ledger, opened = self._file
        records = list(ledger)
        write_atomic(path, encode_part(records, self._recipe_id))
        self._saved, self._unsaved = time.monotonic(), False
        if len(records) >= self._MOST_ROWS or self._saved - opened > self._MOST_SECONDS:
            self._new_file()
