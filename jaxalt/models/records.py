"""The arrays of one data set. A batch adds a leading axis."""

from typing import Any, NamedTuple

import jax

from jaxalt.models.distributions import Censoring

SURVIVOR, FAILURE, LEFT_CENSORED, INTERVAL_CENSORED = range(4)

Values = dict[str, Any]  # a model's parameters, by their keys


class Paths(NamedTuple):
    """Stress that changes in time, cut into pieces on which every term is smooth."""

    start: Any  # (paths, pieces); the last piece never ends, unless the path repeats
    length: Any  # (paths, pieces)
    terms: Any  # (paths, pieces, nodes, terms), at each piece's Gauss nodes
    offset: Any  # (paths, pieces, nodes)
    period: Any  # (paths,); 0 if the path does not repeat
    end: Any  # (paths,): the time up to which the stress is known, which may be for ever
    sigma_terms: Any = None  # (paths, pieces, terms of ln σ), where they change by steps
    values: Any = None  # (paths, pieces, nodes, columns), as in `Stress`
    averaged: Any = None  # (paths,): whether a unit ages throughout at the path's mean rate


class Stress(NamedTuple):
    """The conditions of each row. None stands for absent, and costs nothing."""

    terms: Any  # (terms, rows), measured from the data set's origin
    offset: Any = None  # (rows,): added to μ
    sigma_terms: Any = None  # (terms of ln σ, rows)
    paths: Paths | None = None  # these take the place of terms
    path: Any = None  # (rows,)
    constants: Any = None  # what else a prediction must know, such as a limit
    values: Any = None  # (columns, rows): the stresses themselves, where a curve reads them


class Rows(NamedTuple):
    """Padding has weight 0 and otherwise repeats a real row, so it never overflows alone."""

    log_time: Any  # (rows,): the lower end of an interval, or the only finite end
    kind: Any  # (rows,)
    weight: Any  # (rows,)
    stress: Any  # a `Stress`, or for competing risks a tuple with one for each mode
    log_ratio: Any = None  # (rows,): ln(upper / lower); None if no row comes from an inspection
    log_entry: Any = None  # (rows,): -inf for a new unit
    extra: Any = None  # a dict of further columns, such as "lot"

    @property
    def censoring(self) -> Censoring:
        kinds = (FAILURE, SURVIVOR, LEFT_CENSORED, INTERVAL_CENSORED)
        return Censoring(*(self.kind == each for each in kinds))


def pick(arrays: Any, index: Any) -> Any:
    """Along the leading axis."""
    return jax.tree.map(lambda a: a[index], arrays)


def pick_rows(rows: Any, index: Any) -> Any:
    """Along the last axis. It works on traced arrays too."""

    def is_paths(part: Any) -> bool:
        return isinstance(part, Paths)

    return jax.tree.map(lambda a: a if is_paths(a) else a[..., index], rows, is_leaf=is_paths)


def each_stress(stress: Any) -> tuple[Stress, ...]:
    return (stress,) if isinstance(stress, Stress) else stress


def paths_in(stress: Any) -> Paths | None:
    """All the modes of a product have the same pieces, so the first mode's tell of their times."""
    return None if stress is None else each_stress(stress)[0].paths


def shifted(stress: Any, amount: Any) -> Any:
    """The conditions under which units age exp(amount) times as slowly."""
    if not isinstance(stress, Stress):
        return tuple(shifted(each, amount) for each in stress)
    return stress._replace(offset=amount if stress.offset is None else stress.offset + amount)
