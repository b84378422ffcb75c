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

from jaxalt._version import __version__
from jaxalt.analyses.bulk import folders
from jaxalt.analyses.bulk.parts import PartReader, Read, part_reader, plain_columns
from jaxalt.analyses.bulk.results import Results, read_results
from jaxalt.analyses.decisions.listing import with_decisions
from jaxalt.analyses.decisions.questions import QUESTIONS, Decisions
from jaxalt.engine import resources
from jaxalt.engine.cluster import run_tasks
from jaxalt.errors import DataError, warn
from jaxalt.findings import messages, without
from jaxalt.inference.estimation.estimates import solve_groups
from jaxalt.inference.prediction.bound_options import BoundOptions, read_count, read_request
from jaxalt.models.families import Distribution
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.overview import Overview, overview
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.study.preparing import FitOptions, check_options, read_study
from jaxalt.study.priors import read_priors
from jaxalt.study.situations import names_groups
from jaxalt.study.specification import Specification, Stresses, specify
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.parquet.datasets import Dataset, File, bundles
from jaxalt.tables.files.parquet.parts import MOST_READS, Part, Scratch, set_aside
from jaxalt.tables.files.parquet.survey import Survey, SurveyRequest, merged, scan, survey_of
from jaxalt.tables.files.reader import as_frame, from_polars
from jaxalt.tables.notation.headers import as_names, matching_columns

_MOST_WARNINGS = 20
_MOST_PARTS_HELD = 8  # of unsorted rows, in memory; more go through scratch files
_COUNTS = ("statuses", "cautions")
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
    questions: tuple  # the conditions, the mission and the options of the bounds
    decisions: Decisions

    def origin(self, part: Part) -> dict[str, Any]:
        """What the results of this part, and of no other, have in their notes."""
        return {"job": self.digest, "labels": repr(part[:3]), "release": __version__}

    def made(self, results: Results | None, part: Part) -> bool:
        return results is not None and self.origin(part).items() <= results.notes.items()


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
    The options are those of `fit` and of a prediction, and the questions of `report`: `life`,
    `stress`, `forecast`, `fleet`, `age` and `at_each`. The same call again finishes a run that was
    interrupted. With a Dask `client`, the workers must see both folders.
    """
    bounds: Any = {
        k: from_polars(options.pop(k)) for k in BoundOptions.__annotations__ if k in options
    }
    decisions = Decisions.read(p, t, **{k: options.pop(k) for k in QUESTIONS if k in options})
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
    read = partial(read_study, lot=lot, **stated)
    dataset = Dataset(source)
    for name in as_names(options.get("ignore")):
        dataset.lacking.pop(dataset.column(name), None)
    request = _request(read, dataset, plain, by, rows_per_part)

    effects, priors = plain.effects + plain.sigma_effects, read_priors(options.get("prior"))
    functions = [e.relationship.own for e in effects if e.relationship.own]
    functions += [each.density for each in priors if each.density]

    def digest(law: Any, options: dict[str, Any]) -> str:
        options = options | decisions.options | ({} if lot is None else {"lot": lot})
        named = stresses and {str(k) if type(k) is tuple else k: v for k, v in stresses.items()}
        job = [named, law, by, options, frames, at, p, t, bounds, rows_per_part]
        return folders.digest([job, dataset.stamps, *functions])

    first = {k: v for k, v in options.items() if k in _OPTIONS_OF_VERSION_1 or v is not None}
    law = distribution if isinstance(distribution, Distribution) else plain.family.name
    digests = {1: digest(plain.family.name, first), 2: digest(law, settings)}
    columns = [str(column.name) for column in plain.columns()]  # in the order of the results
    digests[3] = folders.digest([digests[2], columns, [file.footer for file in dataset.files]])
    folder = folders.Folder(output, dataset.path, digests)
    try:
        with folder.claimed(), resources.using(device=device, client=client):
            survey = _survey(dataset, request)
            reader = part_reader(read, dataset, request.keys, survey)
            job = _Job(digests[folders.VERSION], reader, (at, frames[1], bounds), decisions)
            notes, resumed = _fit_parts(job, dataset, request, survey, folder)
    except ConnectionError as error:
        raise ConnectionError(
            f"{error} To resume, run the same job again with a live scheduler, or with none: the "
            f"parts that are finished are kept in {str(folder.path)!r}."
        ) from None
    statuses, cautions = (sum((Counter(n[key]) for n in notes), Counter[str]()) for key in _COUNTS)
    warnings = list(dict.fromkeys(w for each in notes for w in each["warnings"]))[:_MOST_WARNINGS]
    warn(warnings)
    if cautions:
        counted = ", ".join(f"{count:,} {code}" for code, count in cautions.most_common())
        warnings.append(
            f"Groups with cautions: {counted}. The column 'cautions' has each group's, and a "
            "group's own fit explains them."
        )
    return Finished(str(folder.path), len(notes), resumed, dict(statuses.most_common()), warnings)


def _request(
    read: Read, dataset: Dataset, model: Specification, by: Any, rows_a_part: int
) -> SurveyRequest:
    names = dataset.schema.names
    keys = [dataset.column(name) for name in as_names(by)]
    if not 0 < len(keys) == len(set(keys)):
        raise DataError("by= needs one column, or a list of different ones.")
    kinds = {names[i]: c.kind for c in model.columns() for i in matching_columns(c.name, names)}
    categories = [name for name, kind in kinds.items() if kind == "category"]
    request = SurveyRequest(dataset.schema, keys, categories, rows_a_part)
    return request._replace(plain=plain_columns(read, dataset, request, list(kinds)))


def _run(work: str, tasks: Iterable[tuple[Any, Callable]], count: int, done: int = 0) -> Iterator:
    progress = resources.current().progress
    for number, finished in enumerate(run_tasks(iter(tasks)), start=done + 1):
        if progress:
            progress(work, number, count)
        yield finished


def _survey(dataset: Dataset, request: SurveyRequest) -> Survey:
    if dataset.rows <= request.rows_a_part and not dataset.lacking:
        return Survey(request.keys[0], [], {p.start: range(1) for p in dataset.pieces}, None)
    tasks = [
        (None, partial(scan, b, request)) for b in bundles(dataset.pieces, request.rows_a_part)
    ]
    return survey_of(merged(found for _, found in _run("Scanning", tasks, len(tasks))), dataset)


def _fit_parts(
    job: _Job, dataset: Dataset, request: SurveyRequest, survey: Survey, folder: folders.Folder
) -> tuple[list[dict[str, Any]], int]:
    """The notes of each part, and how many were finished before."""
    parts = [Part(survey.key, *ends, [], []) for ends in pairwise([None, *survey.cuts, None])]
    folder.check_strays(len(parts))
    waiting, older = [], []
    for number, part in enumerate(parts):
        found = read_results(folder.part(number))
        if not job.made(found, part):
            waiting.append(number)
            if found and _is_from_another_release(found, part, job):
                older.append(number)
    if waiting:
        folder.reopen()
    shared = _lay_out(dataset, request, survey, {n: parts[n] for n in waiting}, folder.scratch)

    def fit(numbers: list[int]) -> None:
        def task(number: int) -> tuple[int, Callable]:
            files = [*shared, *(piece.file for piece in parts[number].pieces)]
            return number, partial(_fit_part, job, parts[number], files, folder.part(number))

        done = len(parts) - len(waiting)
        for number, _ in _run("Fitting parts", map(task, numbers), len(parts), done):
            _notes(job, parts[number], folder.part(number))
        waiting[:] = sorted(set(waiting) - set(numbers))

    resumed = len(parts) - len(waiting)
    if older:  # another release may have read or fitted otherwise, so one of its parts is tried
        before = read_results(folder.part(older[0]))
        fit(older[:1])
        if before and (after := read_results(folder.part(older[0]))) and after.agrees_with(before):
            for number in older[1:]:
                if kept := read_results(folder.part(number)):
                    kept.notes.update(job.origin(parts[number]))
                    kept.write(folder.part(number))
            waiting[:], resumed = sorted(set(waiting) - set(older)), resumed + len(older)
    fit(waiting.copy())
    notes = [_notes(job, part, folder.part(number)) for number, part in enumerate(parts)]
    folder.finish(len(parts))
    return notes, resumed


def _is_from_another_release(found: Results, part: Part, job: _Job) -> bool:
    return job.made(found._replace(notes=found.notes | {"release": __version__}), part)


def _notes(job: _Job, part: Part, path: Path) -> dict[str, Any]:
    found = read_results(path, columns=[])
    if found is None or not job.made(found, part):
        raise DataError(
            f"{str(path)!r} is not here as it was written. Any workers must share the output "
            "folder and have this release of jaxalt, and no other run may write to it. Then run "
            "the job again."
        )
    return found.notes


def _lay_out(
    dataset: Dataset, request: SurveyRequest, survey: Survey, parts: dict[int, Part], scratch: Path
) -> list[File]:
    """Add to these parts where their rows are. Gives the files whose rows were set aside."""
    waiting = sorted(parts)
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
        is_few = sum(piece.rows for piece in scattered) <= _MOST_PARTS_HELD * request.rows_a_part
        folder = None if is_few and resources.current().client is None else scratch
        if folder:
            folder.mkdir()
        tasks = [
            (number, partial(set_aside, pieces, request, survey.key, survey.cuts, folder))
            for number, pieces in enumerate(bundles(scattered, request.rows_a_part))
        ]
        for _, made in sorted(_run("Sorting", tasks, len(tasks)), key=lambda pair: pair[0]):
            for store, edges in made:
                for number in parts.keys() & np.flatnonzero(np.diff(edges)).tolist():
                    parts[number].scratch.append(Scratch(store, edges[number], edges[number + 1]))
    return list({piece.file.start: piece.file for piece in scattered}.values())


def _answer(fits: Fits, decisions: Decisions, at: Any, mission: Any, bounds: Any) -> Overview:
    if decisions.fleet is not None and names_groups(decisions.fleet, solved_of(fits).groups):
        raise DataError(
            "Each part holds only some groups, so a fleet cannot be shared out among them. Leave "
            "the groups' column out for one fleet for all, or forecast with fit_many."
        )
    found = decisions.answer(solved_of(fits), at, mission, bounds)
    asked = decisions.of_new_units(study_of(fits), at, mission)
    return with_decisions(overview(fits, *asked, bounds), found)


def _fit_part(job: _Job, part: Part, files: list[File], path: Path) -> None:
    fits = Fits(solve_groups(job.reader.study(part, files)), Fit)
    found = _answer(fits, job.decisions, *job.questions)
    results = found.table.assign(reason=fits.reasons.reindex(found.table.index).astype("string"))
    names = [f"{name}_group" if name in results else name for name in results.index.names]
    results = results.reset_index(names=names, allow_duplicates=True)
    statuses = results["status"].value_counts().to_dict()
    cautions: Counter[str] = Counter()
    for codes, count in results["cautions"].value_counts().items():
        cautions.update(dict.fromkeys(str(codes).split(), int(count)))
    warnings = messages(without(found.warnings, *cautions))
    notes = job.origin(part) | {"statuses": statuses, "cautions": cautions, "warnings": warnings}
    labels = [job.reader.schema.field(key).type for key in job.reader.keys]
    Results.of(results, labels, notes).write(path)
