"""Fitting a Parquet data set part by part, in a way that can be interrupted and taken up again."""

import os
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxalt.bulk import folders
from jaxalt.bulk.parts import PartReader, Read, part_reader, plain_columns
from jaxalt.engine import resources
from jaxalt.engine.cluster import run_tasks
from jaxalt.errors import DataError, warn
from jaxalt.estimation.estimates import solve_groups
from jaxalt.extensions.lots.specification import read_lots
from jaxalt.models.families import Distribution
from jaxalt.prediction.bound_options import BoundOptions, read_count, read_request
from jaxalt.results.fit import result_of
from jaxalt.results.fits import Fits
from jaxalt.results.overview import overview
from jaxalt.study.options import FitOptions, check_options, read_study
from jaxalt.study.specification import Specification, Stresses, specify
from jaxalt.study.study import Data
from jaxalt.tables.columns.roles import as_names
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.parquet.datasets import Dataset, File, bundles
from jaxalt.tables.files.parquet.parts import MOST_READS, Part, Scratch, set_aside
from jaxalt.tables.files.parquet.survey import Request, Survey, merged, scan, survey_of
from jaxalt.tables.files.reader import as_frame, from_polars
from jaxalt.tables.notation.headers import matching_columns

_MOST_WARNINGS = 20
_MODEL_OPTIONS = ("interactions", "sigma", "fixed", "threshold")
_OPTIONS_OF_VERSION_1 = (
    *_MODEL_OPTIONS,
    "time",
    "failed",
    "censored",
    "count",
    "entry",
    "profiles",
)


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


class _Job(NamedTuple):
    digest: str
    reader: PartReader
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
    bounds: Any = {
        k: from_polars(options.pop(k)) for k in BoundOptions.__annotations__ if k in options
    }
    lot = options.pop("lot", None)
    check_options(options, FitOptions)
    read_request(bounds)
    read_count(rows_per_part, "rows_per_part")
    plain = specify(
        stresses, distribution, **{k: options[k] for k in _MODEL_OPTIONS if k in options}
    )
    at, frames = from_polars(at), [options.get("profiles"), mission]
    frames = [None if each is None else as_frame(each) for each in frames]
    settings: Any = {k: v for k, v in (options | {"profiles": frames[0]}).items() if v is not None}
    stated = {"stresses": stresses, "distribution": distribution, "options": settings, "by": by}
    read = partial(read_study, **stated) if lot is None else partial(read_lots, lot=lot, **stated)
    dataset = Dataset(source)
    for name in as_names(options.get("ignore")):
        dataset.lacking.pop(dataset.column(name), None)
    request = _request(read, dataset, plain, by, rows_per_part)

    def digest(law: Any, options: dict[str, Any]) -> str:
        options = options if lot is None else options | {"lot": lot}
        job = [stresses, law, by, options, frames, at, p, t, bounds, rows_per_part]
        return folders.digest([job, dataset.stamps])

    first = {k: v for k, v in options.items() if k in _OPTIONS_OF_VERSION_1 or v is not None}
    law = distribution if isinstance(distribution, Distribution) else plain.family.name
    digests = {1: digest(plain.family.name, first), 2: digest(law, settings)}
    folder = folders.Folder(output, dataset.path, digests)
    try:
        with resources.using(device=device, client=client):
            survey = _survey(dataset, request)
            reader = part_reader(read, dataset, request.keys, survey)
            job = _Job(folder.job, reader, (at, p, t, frames[1], bounds))
            notes, resumed = _fit_parts(job, dataset, request, survey, folder)
    except ConnectionError as error:
        raise ConnectionError(
            f"{error} To resume, run the same job again with a live scheduler, or with none: the "
            f"parts that are finished are kept in {str(folder.path)!r}."
        ) from None
    statuses: Counter[str] = Counter()
    for each in notes:
        statuses.update(each["statuses"])
    warnings = list(dict.fromkeys(w for each in notes for w in each["warnings"]))[:_MOST_WARNINGS]
    warn(warnings)
    return Finished(str(folder.path), len(notes), resumed, dict(statuses.most_common()), warnings)


def _request(
    read: Read, dataset: Dataset, model: Specification, by: Any, rows_a_part: int
) -> Request:
    names = dataset.schema.names
    keys = [dataset.column(name) for name in as_names(by)]
    if not 0 < len(keys) == len(set(keys)):
        raise DataError("by= needs one column, or a list of different ones.")
    kinds = {names[i]: c.kind for c in model.columns() for i in matching_columns(c.name, names)}
    categories = [name for name, kind in kinds.items() if kind == "category"]
    request = Request(dataset.schema, keys, categories, rows_a_part)
    return request._replace(plain=plain_columns(read, dataset, request, list(kinds)))


def _run(work: str, tasks: Iterable[tuple[Any, Callable]], count: int, done: int = 0) -> Iterator:
    progress = resources.current().progress
    for number, finished in enumerate(run_tasks(iter(tasks)), start=done + 1):
        if progress:
            progress(work, number, count)
        yield finished


def _survey(dataset: Dataset, request: Request) -> Survey:
    if dataset.rows <= request.rows_a_part and not dataset.lacking:
        return Survey(request.keys[0], [], {p.start: range(1) for p in dataset.pieces}, None)
    tasks = [
        (None, partial(scan, b, request)) for b in bundles(dataset.pieces, request.rows_a_part)
    ]
    return survey_of(merged(found for _, found in _run("Scanning", tasks, len(tasks))), dataset)


def _fit_parts(
    job: _Job, dataset: Dataset, request: Request, survey: Survey, folder: folders.Folder
) -> tuple[list[dict[str, Any]], int]:
    """What each part says of itself, and how many were finished before."""
    count = len(survey.cuts) + 1
    notes: list[Any] = [folders.read_notes(folder.part(n), job.digest) for n in range(count)]
    waiting = [number for number in range(count) if notes[number] is None]
    with folder.claimed() as scratch:
        if waiting:
            folder.reopen()
        parts, shared = _lay_out(dataset, request, survey, waiting, scratch)

        def task(number: int) -> tuple[int, Callable]:
            files = [*shared, *(piece.file for piece in parts[number].pieces)]
            return number, partial(_fit_part, job, parts[number], files, folder.part(number))

        for number, _ in _run("Fitting parts", map(task, waiting), count, count - len(waiting)):
            notes[number] = folders.read_notes(folder.part(number), job.digest)
            if notes[number] is None:
                raise DataError(
                    f"{str(folder.part(number))!r} is not here. The workers must share the output "
                    "folder."
                )
        folder.finish(count)
    return notes, count - len(waiting)


def _lay_out(
    dataset: Dataset, request: Request, survey: Survey, waiting: list[int], scratch: Path
) -> tuple[dict[int, Part], list[File]]:
    """Where the waiting parts have their rows, and the files whose rows were set aside."""
    ends = list(pairwise([None, *survey.cuts, None]))
    parts = {number: Part(survey.key, *ends[number], [], []) for number in waiting}
    scattered = []
    for piece in dataset.pieces:
        span = survey.parts_of[piece.start]
        readers = waiting[bisect_left(waiting, span.start) : bisect_left(waiting, span.stop)]
        if len(readers) > MOST_READS:
            scattered.append(piece)
        else:
            for number in readers:
                parts[number].pieces.append(piece)
    if scattered:
        scratch.mkdir()
        tasks = [
            (number, partial(set_aside, pieces, request, survey.key, survey.cuts, scratch))
            for number, pieces in enumerate(bundles(scattered, request.rows_a_part))
        ]
        for _, made in sorted(_run("Sorting", tasks, len(tasks)), key=lambda pair: pair[0]):
            for path, edges in made:
                for number in parts.keys() & np.flatnonzero(np.diff(edges)).tolist():
                    parts[number].scratch.append(Scratch(path, edges[number], edges[number + 1]))
    return parts, list({piece.file.start: piece.file for piece in scattered}.values())


def _fit_part(job: _Job, part: Part, files: list[File], path: Path) -> None:
    fits = Fits(solve_groups(job.reader.study(part, files)), result_of)
    found = overview(fits, *job.questions)
    results = found.table.assign(reason=fits.reasons.reindex(found.table.index).astype("string"))
    names = [f"{name}_group" if name in results else name for name in results.index.names]
    results = results.reset_index(names=names, allow_duplicates=True)
    statuses = results["status"].value_counts().to_dict()
    notes = {"job": job.digest, "statuses": statuses, "warnings": found.warnings}
    labels = [job.reader.schema.field(key).type for key in job.reader.keys]
    folders.write_part(results, labels, notes, path)
