"""The output folder of `fit_parquet`: which job it belongs to, and the parts that are finished."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxalt.analyses.bulk.locking import locked
from jaxalt.engine.compiling import own_settings
from jaxalt.errors import DataError
from jaxalt.models.curves import Curve, Relationship
from jaxalt.models.families import Distribution
from jaxalt.models.own_functions import OwnFunction
from jaxalt.tables.files.parquet.datasets import local_path
from jaxalt.tables.output import write_whole

VERSION = 3
# Beside the parts there are only empty files, which Polars passes over, with names that start
# with _, which other readers do. So the job is in a file's name, and no longer in `_job.json`.
_JOB, _OLD_JOB, _DONE, _LOCK, _SCRATCH = "_job-", "_job.json", "_SUCCESS", "_lock", "_scratch-"


def digest(description: list) -> str:
    def spelt(value: Any) -> Any:
        if isinstance(value, Distribution):
            return _fingerprint(value)
        if isinstance(value, OwnFunction):
            return value.digest
        if isinstance(value, Curve):
            return [value.function, value.parameters, value.start]
        if callable(value) or isinstance(value, Relationship):
            return "a function"  # its address says nothing; the job also lists what it computes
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
    with own_settings():
        z = jax.numpy.asarray(np.sinh(np.linspace(-7, 7, 400)) / 2)
        start = distribution.start
        values = [np.asarray(each(z, **start)) for each in functions if each is not None]
    return [f"{value:.8g}" for value in np.concatenate(values)] + sorted(start)


class Folder:
    """Results of two jobs must never be mixed. `digests` has this job's, by version of format."""

    def __init__(self, path: str | os.PathLike[str], source: str, digests: dict[int, str]) -> None:
        self.path, self.digests = Path(local_path(path)), digests
        self.scratch = self.path / (_SCRATCH + os.urandom(8).hex())
        self._name, self._job = repr(str(self.path)), f"{_JOB}{VERSION}-{digests[VERSION]}"
        if self.path.is_relative_to(source) or Path(source).is_relative_to(self.path):
            raise DataError(
                f"The output {self._name} and the input overlap. Choose another folder."
            )

    def part(self, number: int) -> Path:
        return self.path / f"part-{number:06}.parquet"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Work in the folder alone. A job that finishes no part leaves no trace."""
        is_new = not os.path.exists(self.path)
        with ExitStack() as stack:
            if is_new:
                stack.callback(self._remove_if_empty)
            with self._refusing():
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(self.path / _LOCK))
                self._check_job()
                stack.callback(self._tidy)
                self._tidy()
                (self.path / self._job).touch()
            yield

    def _check_job(self) -> None:
        names = [name for name in os.listdir(self.path) if name[0] != "." and name != _LOCK]
        jobs = [self._job_in(name) for name in names if name.startswith((_JOB, _OLD_JOB))]
        if names and not jobs:
            raise DataError(f"The output folder {self._name} is not empty. Choose a new one.")
        for version, job in jobs:
            # Version 1 claimed a folder before it checked the job.
            if (version, job) in self.digests.items() or (version == 1 and not self._parts()):
                continue
            held = "the results of other data or other options"
            if version > VERSION:
                held = "results that a later release of jaxalt wrote"
            raise DataError(f"{self._name} holds {held}. Choose another folder, or empty that one.")
        self._is_version_1 = any(version == 1 for version, _ in jobs)

    def _job_in(self, name: str) -> tuple[int, Any]:
        """The version and the digest that a job's file gives."""
        with suppress(ValueError, TypeError, KeyError, AttributeError):
            if name == _OLD_JOB:
                content = json.loads((self.path / name).read_text(errors="replace"))
                return int(content["version"]), content.get("job")
            version, _, job = name.removeprefix(_JOB).partition("-")
            return int(version), job
        return 0, None

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(
                f"{self._name} cannot be the output folder: {error.strerror}."
            ) from None

    def _parts(self) -> list[Path]:
        return list(self.path.glob("part-*.parquet"))

    def _tidy(self) -> None:
        """Of this run's leavings, or those of one that was killed."""
        for each in self.path.glob(_SCRATCH + "*"):
            shutil.rmtree(each, ignore_errors=True)
        with suppress(OSError):
            for draft in self.path.glob(".jaxalt-*.tmp"):
                draft.unlink()
            for name in () if self._parts() else (self._job, _OLD_JOB, _DONE):
                (self.path / name).unlink(missing_ok=True)

    def _remove_if_empty(self) -> None:
        with suppress(OSError):
            self.path.rmdir()

    def check_strays(self, parts: int) -> None:
        """A reader would take any other file in the folder for more results."""
        with self._refusing():
            names = {name for name in os.listdir(self.path) if name[0] not in "._"}
            for name in sorted(names - {self.part(number).name for number in range(parts)}):
                if self._is_version_1 and re.fullmatch(r"part-\d+\.parquet", name):
                    (self.path / name).unlink()  # that version may have cut the data otherwise
                    continue
                self.reopen()
                raise DataError(
                    f"{name!r} in {self._name} is no part of this job, and would be read with its "
                    "results. Move it away, and run the job again."
                )

    def reopen(self) -> None:
        with self._refusing():
            (self.path / _DONE).unlink(missing_ok=True)

    def finish(self, parts: int) -> None:
        self.check_strays(parts)
        with self._refusing():
            (self.path / _OLD_JOB).unlink(missing_ok=True)
        write_whole(self.path / _DONE, "")
