"""The model options of `jaxalt fit`. With --mode, one that ends in @MODE is that mode's."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Annotated, Any

from typer import Option

from jaxalt.cli import options as o
from jaxalt.errors import DataError

Mode = Annotated[
    str | None,
    Option(
        help="Fit each failure mode of this column. A model option that ends in @MODE is for that "
        "mode alone, as in --fixed shape=2@crack.",
        metavar="COLUMN",
    ),
]
Unit = Annotated[
    list[str] | None,
    Option(help="With --mode: the unit, if each has a row for each mode.", metavar="COLUMN"),
]
Without = Annotated[
    list[str] | None,
    Option(help="Leave this failure mode out, as if designed out.", metavar="MODE"),
]

Distributions = Annotated[
    list[str] | None,
    Option(
        help="weibull, exponential, lognormal, loglogistic, gamma or weibull3. [default: weibull]",
        metavar="NAME",
    ),
]


def _by_mode(given: Iterable[str] | None, read: Callable[[list[str]], Any]) -> dict[Any, Any]:
    """Under None, what holds for all. An @ before the last = belongs to a column's name."""
    texts: dict[str | None, list[str]] = {}
    for text in given or ():
        value, at, mode = text.rpartition("@")
        own = bool(at) and "=" not in mode
        texts.setdefault(mode.strip() if own else None, []).append(value if own else text)
    return {mode: read(own) for mode, own in texts.items()}


def _only_one(names: list[str], flag: str = "--distribution") -> str:
    if len(names) > 1:
        raise DataError(
            f"{flag} is given {len(names)} times, and takes one value. Keep one, or rank "
            "them with jaxalt search."
        )
    return names[0]


def read_population(given: list[str], mode: str | None) -> Any:
    only_one = partial(_only_one, flag="--population")
    return only_one(given) if mode is None else _by_mode(given, only_one)


def read_model(
    mode: str | None,
    unit: list[str] | None,
    without: list[str] | None,
    stress: list[str] | None,
    distribution: list[str] | None,
    interaction: list[str] | None,
    sigma: list[str] | None,
    fixed: list[str] | None,
    prior: list[str] | None,
) -> dict[str, Any]:
    """The model's arguments, for `fit_modes` if there is a `mode` and otherwise for `fit`."""
    if mode is None:
        if unit or without:
            raise DataError(
                "--unit and --without are for failure modes. Name their column with --mode."
            )
        return {
            "stresses": o.pairs(stress, "--stress", "temp_c=arrhenius"),
            "distribution": _only_one(distribution or ["weibull"]),
            "interactions": o.products(interaction),
            "sigma": o.pairs(sigma, "--sigma", "ksi=power"),
            "fixed": o.numbers(fixed, "--fixed", "shape=2"),
            **o.priors(prior),
        }

    def nested(given: list[str] | None, read: Callable, flag: str, example: str) -> dict[str, Any]:
        found = _by_mode(given, lambda texts: read(texts, flag, example))
        shared = found.pop(None, {})
        if both := sorted(shared.keys() & found.keys()):
            raise DataError(f"In {flag}, {both[0]!r} is both a column and a mode. Rename one.")
        return shared | found

    return {
        "mode": mode,
        "unit": (o.columns(unit) or False) if unit else None,
        "without": without,
        "stresses": nested(stress, o.pairs, "--stress", "temp_c=arrhenius"),
        "distribution": _by_mode(distribution, _only_one),
        "interactions": _by_mode(interaction, o.products),
        "sigma": nested(sigma, o.pairs, "--sigma", "ksi=power"),
        "fixed": nested(fixed, o.numbers, "--fixed", "shape=2"),
        "prior": nested(prior, o.ranges, "--prior", "temp_c=0.5:0.8"),
    }
