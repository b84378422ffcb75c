"""Fitting a Parquet data set part by part, in a way that can be interrupted and taken up again."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.engine import resources
from jaxalt.engine.cluster import run_tasks
from jaxalt.errors import DataError, warn
from jaxalt.estimation.estimates import solve_groups
from jaxalt.models.families import Distribution
from jaxalt.prediction.bound_options import BoundOptions, read_count, read_request
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.overview import overview
from jaxalt.study.options import FitOptions, check_options, split_options
from jaxalt.study.specification import Specification, Stresses, specify
from jaxalt.study.study import Data, prepare
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.datasets import Dataset, Part, Piece, Survey, read_part
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.output import write_whole

_JOB, _DONE = "_job.json", "_SUCCESS"  # readers of Parquet pass over names that start with _
_NOTES = b"jaxalt"
_MOST_WARNINGS = 20


class Finished(NamedTuple):
    """The account of a run of `fit_parquet`."""

    output: str
    parts: int
    resumed: int  # the parts that an earlier run had finished
    statuses: dict[str, int]  # the number of groups with each
    warnings: list[str]

    def __str__(self) -> str:
        statuses = ", ".join(f"{count:,} {status}" for status, count in self.statuses.items())
        return (
            f"{sum(self.statuses.values()):,} groups ({statuses}) in {self.parts:,} parts, of "
            f"which {self.resumed:,} were already done. The results are in {self.output!r}."
        )


@dataclass(frozen=True)
class _Job:
    specification: Specification
    by: Any
    roles: dict[str, Any]
    profiles: pd.DataFrame | None
    questions: tuple  # what `overview` takes after the fits


def fit_parquet(
    source: str | os.PathLike[str],
    stresses: Stresses = None,
    distribution: str | Distribution = "weibull",
    *,
    by: Hashable | Sequence[Hashable],
    output: str | os.PathLike[str],
    at: Conditions = None,
    mission: Data | None = None,
    p: ArrayLike = 0.1,
    t: ArrayLike = (),
    rows_per_part: int = 2_000_000,
    device: Any = None,
    client: Any = None,
    **options: Any,
) -> Finished:
    """`fit_many` for a Parquet file or folder of any size, with results as Parquet in `output`.

    With `at` or `mission`, each group also gets the quantiles `p` and the reliability at times `t`.
    The options are those of `fit` and of a prediction. The same call again finishes a run that was
    interrupted. With a Dask `client`, the workers must see both folders.
    """
    bounds: Any = {k: options.pop(k) for k in BoundOptions.__annotations__ if k in options}
    check_options(options, FitOptions)
    read_request(bounds)
    model, roles, profiles = split_options(options)  # type: ignore[arg-type]
    frames = [None if each is None else as_frame(each) for each in (profiles, mission)]
    specification = specify(stresses, distribution, **model)
    job = _Job(specification, by, roles, frames[0], (at, p, t, frames[1], bounds))

    dataset, folder = Dataset(source), Path(os.path.expanduser(output)).resolve()
    described = [stresses, specification.family.name, by, options, frames, at, p, t, bounds]
    _claim(folder, dataset, [*described, read_count(rows_per_part, "rows_per_part")])
    categories = [
        column.name
        for column in specification.columns()
        if column.kind == "category" and (frames[0] is None or column.name not in frames[0])
    ]
    survey = dataset.survey(by if isinstance(by, list | tuple) else [by], categories, rows_per_part)
    paths = [folder / f"part-{number:06}.parquet" for number in range(len(survey.parts))]
    waiting = [number for number, path in enumerate(paths) if _notes(path) is None]

    def task(number: int) -> Any:
        part = survey.parts[number]
        pieces = [dataset.pieces[piece] for piece in part.pieces]
        brief = survey._replace(parts=[])
        return number, partial(_fit_part, job, brief, dataset.schema, part, pieces, paths[number])

    with resources.using(device=device, client=client):
        progress, done = resources.current().progress, len(paths) - len(waiting)
        for count, _ in enumerate(run_tasks(map(task, waiting)), start=done + 1):
            if progress:
                progress("Fitting parts", count, len(paths))

    statuses: Counter[str] = Counter()
    warnings: dict[str, None] = {}
    for path in paths:
        if (notes := _notes(path)) is None:
            raise DataError(f"{str(path)!r} is not here. The workers must share the output folder.")
        statuses.update(notes["statuses"])
        warnings |= dict.fromkeys(notes["warnings"][: _MOST_WARNINGS - len(warnings)])
    write_whole(folder / _DONE, "")
    warn(list(warnings))
    return Finished(str(folder), len(paths), done, dict(statuses.most_common()), list(warnings))


def _claim(folder: Path, dataset: Dataset, description: list) -> None:
    """Take a new folder, or one that holds the same job: results of two must never be mixed."""

    def spelt(value: Any) -> Any:
        if isinstance(value, pd.DataFrame | pd.Series):
            return value.to_csv()
        return value.tolist() if hasattr(value, "tolist") else str(value)

    source = Path(dataset.path)
    if folder.is_relative_to(source) or source.is_relative_to(folder):
        raise DataError(f"The output {str(folder)!r} and the input overlap. Choose another folder.")
    text = json.dumps([description, dataset.files], default=spelt, sort_keys=True)
    content = json.dumps({"version": 1, "job": hashlib.sha256(text.encode()).hexdigest()})
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / _JOB).exists():
            if (folder / _JOB).read_text(errors="replace") != content:
                raise DataError(
                    f"{str(folder)!r} holds the results of other data or other options. Choose "
                    "another folder, or empty that one."
                )
        elif any(not path.name.startswith(".") for path in folder.iterdir()):
            raise DataError(f"The output folder {str(folder)!r} is not empty. Choose a new one.")
        else:
            write_whole(folder / _JOB, content)
    except OSError as error:
        raise DataError(f"{str(folder)!r} cannot be the output folder: {error.strerror}.") from None


def _notes(path: Path) -> dict[str, Any] | None:
    """What a finished part says of itself; None if it is missing or damaged."""
    from pyarrow import ArrowException, parquet

    try:
        return json.loads(parquet.read_schema(path).metadata[_NOTES])
    except (OSError, ArrowException, KeyError, TypeError, ValueError):
        return None


def _fit_part(
    job: _Job, survey: Survey, schema: Any, part: Part, pieces: list[Piece], path: Path
) -> None:
    import pyarrow
    from pyarrow import parquet

    frame = read_part(pieces, schema, survey.key, part)
    study = prepare(
        frame,
        job.specification,
        profiles=job.profiles,
        by=job.by,
        levels=survey.levels,
        **job.roles,
    )
    del frame
    fits = Fits(solve_groups(study), Fit)
    found = overview(fits, *job.questions)
    reasons = fits.reasons.reindex(found.table.index).astype("string")
    results = found.table.assign(reason=reasons).reset_index()
    for name in results.select_dtypes("category"):  # whose codes would differ from part to part
        results[name] = results[name].astype(results[name].cat.categories.dtype)
    notes = {"statuses": Counter(results["status"]), "warnings": found.warnings}
    table = pyarrow.Table.from_pandas(results, preserve_index=False)
    sink = pyarrow.BufferOutputStream()
    parquet.write_table(table.replace_schema_metadata({_NOTES: json.dumps(notes)}), sink)
    write_whole(path, sink.getvalue().to_pybytes())
