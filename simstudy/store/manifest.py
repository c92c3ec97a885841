"""A run's folder, and the record in run.json of what was asked for."""

import contextlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..config.config import Config, stored_config
from ..config.recipe import short_hash
from ..core.system.errors import InputError, listed
from ..core.system.files import locked, patiently, write_atomic
from .formats import DamagedError, decode_header, encode_header, read_table
from .ledger import Ledger
from .parts import PARTS, migrate, read_ledger
from .sharding import Sharding

SUMMARY, MOMENTS, MANIFEST, LOCK = "summary.parquet", "moments.parquet", "run.json", ".lock"
ESTIMATES = "estimates.parquet"
REPLICATES = "replicates.parquet"
TABLES = (SUMMARY, MOMENTS, ESTIMATES)
_ASIDE = "summaries"
_FREE_TO_CHANGE = ("tests", "estimators", "keep", "failures")  # from one run to the next


class StoredRun(NamedTuple):
    config: Config
    sharding: Sharding | None


def describe(config: Config) -> dict[str, Any]:
    """All that decides a config's results, as stored with them."""
    return {"config": config.resolved(), "provenance": config.recipe.provenance()}


def tables_of(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """The files that hold the tables of a config with these resolved settings."""
    return TABLES if settings.get("estimators") else (SUMMARY, MOMENTS)


def stored_run(folder: Path) -> StoredRun | None:
    """The config last run in the folder and its sharding, if it holds a run."""
    damaged = None
    for path in (folder / MANIFEST, folder / SUMMARY):
        if not patiently(path.is_file):
            continue
        try:
            if path.name == MANIFEST:
                header = decode_header(patiently(path.read_bytes), path)
            else:
                header = read_table(path)[1]
            config = stored_config(header, str(path))
            shards, cap = header.get("shards"), header.get("most_running")
            sharding = Sharding(**shards, most_running=cap) if shards else None
        except (DamagedError, KeyError, TypeError):
            damaged = damaged or path
            continue
        if damaged:
            warnings.warn(f"{damaged} is damaged; using the config in {path}.", stacklevel=2)
        return StoredRun(config, sharding)
    if damaged and not (folder / PARTS).is_dir():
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
        old, new = found.config.recipe.settings(), config.recipe.settings()
        if ("model" in old) != ("model" in new):
            old["effect"], new["effect"] = found.config.recipe.effect, config.recipe.effect
        if found.config.recipe.formulas.id == config.recipe.formulas.id:  # however they are typed
            old |= config.recipe.formulas.written_out()
        differences = [
            f"{key} is {json.dumps(old[key])} there and {json.dumps(new[key])} here"
            for key in new
            if key not in _FREE_TO_CHANGE and old.get(key, new[key]) != new[key]
        ]
        if differences:
            raise InputError(
                f"{folder} holds results of another config: {'; '.join(differences)}. "
                "Choose another folder with --out, or change the config back."
            )
    return found


def as_known_in(folder: Path, config: Config) -> Config:
    """The config under the folder's ids for any code that has changed only where it is not used."""
    if any(x.used_digest for x in config.recipe.plugins) and (found := stored_run(folder)):
        return replace(config, recipe=config.recipe.keeping_ids_of(found.config.recipe))
    return config


def sharding_for(found: StoredRun | None, config: Config, ledger: Ledger, count: int) -> Sharding:
    """That of the shards which have begun this config in the stored run, or else a new one."""
    stored, sharding = found or (None, None)
    if stored and sharding and sharding.count == count:
        old, new = describe(stored), describe(config)
        for each in (old, new):  # which release 0.3 did not store, and `plugins` already covers
            each["provenance"].pop("used_code", None)
        if old == new:
            return sharding
    return Sharding.afresh(config, ledger, count)


def begin(
    folder: Path, config: Config, shards: int | None, most_running: int | None = None
) -> tuple[Ledger, Sharding | None]:
    """Record that the folder is now to hold this config's results. Returns what it has of them."""
    found = check_folder(folder, config)
    # Before the manifest changes: only the stored one says what the counts of format 1 mean.
    for recipe in (config.recipe, *([found.config.recipe] if found else [])):
        migrate(folder, recipe, (MANIFEST, *TABLES))
    ledger = read_ledger(folder, config.recipe, set_aside=True)
    with contextlib.suppress(OSError):  # reported when the manifest is written
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / LOCK) if folder.is_dir() else contextlib.nullcontext():
        if found := check_folder(folder, config):  # another run may have begun meanwhile
            _note_changes(folder, found.config, config)
        fields, sharding = {**describe(config), "shards": None}, None
        if shards:
            sharding = sharding_for(found, config, ledger, shards)
            sharding = replace(sharding, most_running=most_running or sharding.most_running)
            fields["shards"] = {"count": sharding.count, "done": sharding.done}
            fields["most_running"] = sharding.most_running
        text, manifest = encode_header(fields, indent=1) + "\n", folder / MANIFEST
        if not patiently(manifest.is_file) or patiently(manifest.read_bytes) != text.encode():
            write_atomic(manifest, text)
    return ledger, sharding


def why_renewed(old: Config, new: Config) -> str | None:
    """Why some of an earlier config's work cannot serve a new one, if that is so."""
    before, now = (config.recipe.provenance()["plugins"] for config in (old, new))
    edited = [name for name in now if before.get(name, now[name]) != now[name]]
    sentences = [code_has_changed(edited)] if edited else []
    had, has = old.recipe.revisions_by_name, new.recipe.revisions_by_name
    revised = [name for name in has if had.get(name, has[name]) != has[name]]
    if old.recipe.stream_scheme != new.recipe.stream_scheme:
        revised = [new.recipe.effect]
    if revised:
        reasons = "; ".join(new.corrections_since(old.recipe))
        sentences.append(
            f"The revision of {listed(revised)} has changed, so its earlier results are not used."
            + (f" Corrected: {reasons}." if reasons else "")
        )
    return " ".join(sentences) or None


def code_has_changed(names: list[str]) -> str:
    return f"The code of {', '.join(names)} has changed, so its earlier results are not used."


def _note_changes(folder: Path, old: Config, new: Config) -> None:
    """Warn of results that the new config leaves out, and keep those of code that has changed."""
    if why := why_renewed(old, new):
        set_tables_aside(folder, short_hash(describe(old)), why)
        return
    is_smaller = new.replicates < old.replicates or not set(old.cells) <= set(new.cells)
    has_fewer_methods = not old.recipe.methods.keys() <= new.recipe.methods.keys()
    if is_smaller or has_fewer_methods:
        warnings.warn(
            f"This config has fewer {'cells or replicates' if is_smaller else 'methods'} than the "
            f"last one run in {folder}. The summaries will follow it; the other work stays, and "
            "the earlier config restores it.",
            stacklevel=2,
        )


def set_tables_aside(folder: Path, name: str, why: str) -> None:
    """Move the tables to a folder of this name under parts/, and warn that they are out of date."""
    aside = folder / PARTS / name / _ASIDE
    for table in (*TABLES, REPLICATES):
        if patiently((folder / table).is_file):
            aside.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileNotFoundError):  # another shard was quicker
                patiently(partial((folder / table).replace, aside / table))
    warnings.warn(why + (f" They stay in {aside}." if aside.is_dir() else ""), stacklevel=2)


def tables_set_aside(folder: Path) -> Path | None:
    """The folder of the tables that were last set aside, if any were."""
    every = (folder / PARTS).glob(f"*/{_ASIDE}")
    return max(every, key=lambda path: path.stat().st_mtime_ns, default=None)
