"""The output folder of `fit_parquet`: which job it belongs to, and the parts that are finished."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.models.families import Distribution
from jaxalt.tables.files.parquet.single import open_parquet, require_pyarrow
from jaxalt.tables.output import write_whole

VERSION = 2
_JOB, _DONE = "_job.json", "_SUCCESS"  # readers of Parquet pass over names that start with _
_SCRATCH = "_scratch-"
_NOTES = b"jaxalt"


def digest(description: list) -> str:
    def spelt(value: Any) -> Any:
        if isinstance(value, Distribution):
            return _fingerprint(value)
        if isinstance(value, pd.DataFrame | pd.Series):
            return value.to_csv()
        if isinstance(value, set | frozenset):
            return sorted(map(str, value))
        return value.tolist() if hasattr(value, "tolist") else str(value)

    text = json.dumps(description, default=spelt, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _fingerprint(distribution: Distribution) -> list[str]:
    """A name can be used again, and code can read what has changed since: only values are sure."""
    functions = (distribution.log_pdf, distribution.log_survival, distribution.log_cdf)
    with jax.enable_x64(True), jax.transfer_guard("allow"):
        z = jax.numpy.asarray(np.sinh(np.linspace(-7, 7, 400)) / 2)
        values = [np.asarray(function(z)) for function in functions if function is not None]
    return [f"{value:.8g}" for value in np.concatenate(values)]


class Folder:
    """Results of two jobs must never be mixed. `digests` has this job's, by version of format."""

    def __init__(self, path: str | os.PathLike[str], source: str, digests: dict[int, str]) -> None:
        self.path, self.job = Path(os.path.expanduser(path)).resolve(), digests[VERSION]
        name = str(self.path)
        if self.path.is_relative_to(source) or Path(source).is_relative_to(self.path):
            raise DataError(f"The output {name!r} and the input overlap. Choose another folder.")
        with self._refusing():
            self._is_new = not self.path.exists()
            names = [] if self._is_new else [each.name for each in self.path.iterdir()]
            if _JOB not in names and any(not each.startswith(".") for each in names):
                raise DataError(f"The output folder {name!r} is not empty. Choose a new one.")
            if _JOB in names:
                self._check_job((self.path / _JOB).read_text(errors="replace"), digests)

    def _check_job(self, text: str, digests: dict[int, str]) -> None:
        if text in [_job_text(*pair) for pair in digests.items()]:
            return
        held = "the results of other data or other options"
        with suppress(ValueError, TypeError, KeyError):
            version = json.loads(text)["version"]
            if version == 1 and not self._parts():  # which claimed a folder before it checked a job
                return
            if version > VERSION:
                held = "results that a later release of jaxalt wrote"
        raise DataError(
            f"{str(self.path)!r} holds {held}. Choose another folder, or empty that one."
        )

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            name = str(self.path)
            raise DataError(f"{name!r} cannot be the output folder: {error.strerror}.") from None

    def _parts(self) -> list[Path]:
        return list(self.path.glob("part-*.parquet"))

    def part(self, number: int) -> Path:
        return self.path / f"part-{number:06}.parquet"

    @contextmanager
    def claimed(self) -> Iterator[Path]:
        """Work in the folder, and in a scratch folder that may be made there.

        A job that finishes no part leaves no trace, so that it can be corrected.
        """
        with self._refusing():
            self.path.mkdir(parents=True, exist_ok=True)
            self._remove_scratch()
        write_whole(self.path / _JOB, _job_text(VERSION, self.job))
        try:
            yield self.path / (_SCRATCH + os.urandom(8).hex())
        finally:
            self._remove_scratch()
            with suppress(OSError):
                if not self._parts():
                    (self.path / _JOB).unlink()
                    if self._is_new:
                        self.path.rmdir()

    def _remove_scratch(self) -> None:
        for each in self.path.glob(_SCRATCH + "*"):
            shutil.rmtree(each, ignore_errors=True)

    def reopen(self) -> None:
        with self._refusing():
            (self.path / _DONE).unlink(missing_ok=True)

    def finish(self, parts: int) -> None:
        with self._refusing():
            for each in set(self._parts()) - set(map(self.part, range(parts))):
                if each.stem.removeprefix("part-").isdecimal():  # version 1 may have cut otherwise
                    each.unlink()
        write_whole(self.path / _DONE, "")


def _job_text(version: int, job: str) -> str:
    return json.dumps({"version": version, "job": job})


def write_part(results: pd.DataFrame, labels: list[Any], notes: dict[str, Any], path: Path) -> None:
    """The first columns are labels, whose types must not depend on which ones a part has."""
    arrow = require_pyarrow()
    table, sink = arrow.Table.from_pandas(results, preserve_index=False), arrow.BufferOutputStream()
    for place, kind in enumerate(labels):
        column = table[place].cast(kind.value_type if arrow.types.is_dictionary(kind) else kind)
        table = table.set_column(place, table.schema.names[place], column)
    table = table.replace_schema_metadata({_NOTES: json.dumps(notes)})
    arrow.parquet.write_table(table, sink, write_page_checksum=True, use_dictionary=["status"])
    write_whole(path, sink.getvalue().to_pybytes())


def read_notes(path: Path, job: str) -> dict[str, Any] | None:
    """What a finished part says of itself; None if it is missing, damaged or not this job's.

    Parts of version 1 name no job. They could be misread in silence, so they are fitted again.
    """
    try:
        with open_parquet(path) as file:
            notes = json.loads(file.read(use_threads=False).schema.metadata[_NOTES])
        return notes if notes["job"] == job else None
    except (OSError, require_pyarrow().ArrowException, KeyError, TypeError, ValueError):
        return None
