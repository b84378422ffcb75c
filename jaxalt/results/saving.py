"""A fit as versioned JSON: its data, its model and its results. docs/saving.md gives the format."""

import hashlib
import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxalt._version import __version__
from jaxalt.errors import DataError, warn
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import solve_one
from jaxalt.inference.prediction.answers import answer_table
from jaxalt.inference.prediction.estimands import about_parameters
from jaxalt.models.families import FAMILIES, Distribution
from jaxalt.phrases import Phrase, for_report
from jaxalt.study.degradation.specification import DriftSpecification
from jaxalt.study.model_records import model_record, read_model, read_prior_records
from jaxalt.study.own_relationships import OWN
from jaxalt.study.priors import Priors
from jaxalt.study.specification import Specification, Stresses
from jaxalt.study.study import Study
from jaxalt.tables import limits
from jaxalt.tables.output import write_whole
from jaxalt.tables.records import LifeTable, ProfileTable, StressColumn

FORMAT, VERSION = "jaxalt fit", 5
_CHECKED = ("model", "data", "profiles", "results")

_APART = (
    "Saved by itself, a mode that was found at inspections is fitted again without the other "
    "modes, which is only approximate. Save the whole product."
)


def save(solved: Solved, path: str | os.PathLike[str]) -> None:
    study, log_likelihood = solved.study, float(solved.blocks[0].estimate.log_likelihood[0])
    parameters = answer_table(solved, about_parameters(study), {})
    if solved.blocks[0].whole is not None:
        study = replace(study, table=replace(study.table, warnings=(*study.table.warnings, _APART)))
        warn([_APART], depth=4)
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": _oldest_version_for(study),
        "written_by": f"jaxalt {__version__}",
        "model": model_record(study.specification),
        "results": {
            "log_likelihood": None
            if math.isnan(log_likelihood)
            else log_likelihood,  # a demonstration has none
            "parameters": {
                name: dict(zip(row.index, _listed(row.to_numpy()), strict=True))
                for name, row in parameters.iterrows()
            },
        },
        "data": _data_record(study.table),
        "profiles": study.profiles and _profiles_record(study.profiles),
    }
    content["checksum"] = _checksum(content)
    lines = (f"  {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in content.items())
    write_whole(path, "{\n" + ",\n".join(lines) + "\n}\n", inputs=study.sources)


def _oldest_version_for(study: Study) -> int:
    """So that a fit opens in every release that has its model."""
    model, changing = study.specification, study.profiles is not None
    if _report_wordings(study.table):
        return 5
    if model.prior or getattr(model, "background", ()):
        return 4
    family, spreads = model.family, bool(model.sigma_effects)
    unusual = family.standard.has_shape or family not in FAMILIES.values()
    with_lots = model.lot and (model.kind or changing or spreads or unusual)
    forms = {effect.relationship.name for effect in model.effects + model.sigma_effects}
    if (
        model.population
        or model.is_curved
        or forms & {OWN, "sqrt"}
        or "populations" in model.settings()
        or with_lots
        or (changing and (spreads or family.has_threshold))
    ):
        return 3
    if isinstance(model, DriftSpecification) and not model.fits_version_2:
        return 3
    return 1 if model.kind is None and not study.table.extra else 2


def restore(
    path: str | os.PathLike[str],
    distribution: Distribution | None,
    stresses: Stresses,
    device: Any,
    classes: Callable[[str | None], tuple[type[Specification], type[Study], Any]],
    degradation_path: Any = None,
    prior: Priors = None,
) -> Solved:
    """The saved data, fitted again, and checked against the saved result."""
    name = os.path.expanduser(os.fspath(path))
    content = _read(name)
    try:
        if content["checksum"] != _checksum(content):
            raise ValueError("its checksum does not match its content")
        kind, study_type, _ = classes(content["model"].get("kind"))
        if degradation_path is not None:
            if kind is not DriftSpecification:
                raise DataError("This is no degradation fit. Leave degradation_path= out.")
            content["model"]["settings"]["degradation_path"] = degradation_path
        specification = read_model(content["model"], distribution, kind, stresses)
        wanted = {column.name: column for column in specification.columns()}
        table = replace(_table(content["data"], wanted), source=os.path.abspath(name))
        profiles = content["profiles"] and _profiles(content["profiles"], wanted)
        saved = content["results"]["log_likelihood"]
        saved = math.nan if saved is None else float(saved)
        study = study_type(table, specification, profiles or None)
        study.check_content()
        study = read_prior_records(study, content["model"].get("prior", []), prior)
    except DataError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else error
        raise DataError(
            f"{name!r} is damaged or was edited: {fault}. Restore it, or fit the data again."
        ) from None
    solved = solve_one(study, device)
    log_likelihood = float(solved.blocks[0].estimate.log_likelihood[0])
    if not np.isclose(log_likelihood, saved, rtol=1e-8, atol=1e-6, equal_nan=True):
        found = f"a log-likelihood of {log_likelihood:.6f}, but {name!r} has {saved:.6f}"
        if own := ("path" if degradation_path else distribution and "distribution"):
            raise DataError(f"This {own} gives {found}. Pass the one that was fitted.")
        if prior is not None:
            raise DataError(f"This prior gives {found}. Pass the functions that were fitted.")
        if stresses is not None:
            raise DataError(f"These stresses give {found}. Pass the functions that were fitted.")
        warn([f"This release finds {found}. The results are this release's."], depth=4)
    return solved


def _read(name: str) -> dict[str, Any]:
    try:
        limits.check_bytes(os.path.getsize(name), repr(name))
        with open(name, "rb") as file:
            content = json.load(file)
    except OSError as error:
        raise DataError(f"{name!r} cannot be read: {error.strerror}.") from None
    except DataError:
        raise
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{name!r} is damaged, or is not a saved fit: it is not valid JSON ({error})."
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DataError(f"{name!r} is not a saved fit. Write one with Fit.save or --save.")
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise DataError(f"{name!r} is damaged: its format version is {version!r}.")
    if version > VERSION:
        raise DataError(
            f"{name!r} has format version {version}, which is newer than the {VERSION} that "
            f"jaxalt {__version__} reads. Upgrade jaxalt."
        )
    return content


def _checksum(content: dict[str, Any]) -> str:
    """Blind to layout, to the order of keys, and to 1 being written as 1.0."""
    parts = json.loads(json.dumps([content[part] for part in _CHECKED]), parse_int=float)
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _listed(values: np.ndarray | None) -> Any:
    """JSON has no infinity, so null stands for it."""
    if values is None:
        return None
    listed = values.astype(object)
    listed[~np.isfinite(values)] = None
    return listed.tolist()


def _floats(values: list) -> np.ndarray:
    return np.nan_to_num(np.array(values, float), nan=np.inf, posinf=np.inf, neginf=-np.inf)


def _codes(values: list) -> np.ndarray:
    codes = np.array(values, np.intp)
    if (codes != np.array(values, float)).any():
        raise ValueError("a position in a list of names is not a whole number")
    return codes


def _column_record(column: StressColumn, **values: np.ndarray) -> dict[str, Any]:
    arrays = {name: array.tolist() for name, array in values.items()}
    return {"name": column.name, "unit": column.unit, "levels": column.levels, **arrays}


def _columns(records: list[dict], wanted: dict[str, StressColumn]) -> tuple[StressColumn, ...]:
    return tuple(
        replace(wanted[each["name"]], unit=each["unit"], levels=tuple(each["levels"]))
        for each in records
    )


def _values(records: list[dict], key: str) -> dict[str, np.ndarray]:
    return {each["name"]: (_codes if each["levels"] else _floats)(each[key]) for each in records}


def _data_record(table: LifeTable) -> dict[str, Any]:
    labels = None
    if not table.rows.equals(pd.RangeIndex(len(table.rows))):
        labels = [label if type(label) is int else str(label) for label in table.rows.tolist()]
    extra = {
        name: {"values": _listed(values), "labels": table.extra_labels.get(name)}
        for name, values in table.extra.items()
    }
    added = {"extra": extra, "report_wordings": _report_wordings(table)}
    return {key: value for key, value in added.items() if value} | {
        "time_name": table.time_name,
        "time_unit": table.time_unit,
        "notes": table.notes,
        "warnings": table.warnings,
        **{name: _listed(getattr(table, name)) for name in ("lower", "upper", "count", "entry")},
        "profile": _listed(table.profile),
        "profile_names": table.profile_names,
        "stresses": [_column_record(c, values=table.stresses[c.name]) for c in table.columns],
        "rows": labels,
    }


def _report_wordings(table: LifeTable) -> dict[str, str]:
    """Of the warnings that a report words in its own way."""
    return {each: for_report(each) for each in table.warnings if for_report(each) != each}


def _table(data: dict[str, Any], wanted: dict[str, StressColumn]) -> LifeTable:
    extra, worded = data.get("extra", {}), data.get("report_wordings", {})
    labels = {name: tuple(each["labels"]) for name, each in extra.items() if each["labels"]}
    return LifeTable(
        lower=_floats(data["lower"]),
        upper=_floats(data["upper"]),
        count=_floats(data["count"]),
        entry=None if data["entry"] is None else _floats(data["entry"]),
        columns=_columns(data["stresses"], wanted),
        stresses=_values(data["stresses"], "values"),
        rows=pd.RangeIndex(len(data["lower"])) if data["rows"] is None else pd.Index(data["rows"]),
        time_name=data["time_name"],
        time_unit=data["time_unit"],
        profile=None if data["profile"] is None else _codes(data["profile"]),
        profile_names=tuple(data["profile_names"]),
        notes=tuple(data["notes"]),
        warnings=tuple(Phrase(w, worded[w]) if w in worded else w for w in data["warnings"]),
        extra={
            name: (_codes if name in labels else _floats)(each["values"])
            for name, each in extra.items()
        },
        extra_labels=labels,
    )


def _profiles_record(profiles: ProfileTable) -> dict[str, Any]:
    return {
        "names": profiles.names,
        "repeats": profiles.repeats.tolist(),
        "time_unit": profiles.time_unit,
        "warnings": profiles.warnings,
        **{name: _listed(getattr(profiles, name)) for name in ("profile", "start", "end")},
        "stresses": [
            _column_record(c, first=profiles.first[c.name], last=profiles.last[c.name])
            for c in profiles.columns
        ],
    }


def _profiles(record: dict[str, Any], wanted: dict[str, StressColumn]) -> ProfileTable:
    return ProfileTable(
        names=tuple(record["names"]),
        columns=_columns(record["stresses"], wanted),
        profile=_codes(record["profile"]),
        start=_floats(record["start"]),
        end=_floats(record["end"]),
        first=_values(record["stresses"], "first"),
        last=_values(record["stresses"], "last"),
        repeats=np.array(record["repeats"], bool),
        warnings=tuple(record["warnings"]),
        time_unit=record["time_unit"],
    )
