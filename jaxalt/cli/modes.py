"""The model options of `jaxalt fit`. With --mode, one that ends in @MODE is that mode's."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from jaxalt.cli import options as o
from jaxalt.cli.option_groups import Text, Texts
from jaxalt.errors import DataError


@dataclass
class Model:
    stress: o.Stress = None
    distribution: Annotated[
        Texts,
        o.takes(
            "weibull, exponential, lognormal, loglogistic, gamma or weibull3. [default: weibull]",
            "NAME",
        ),
    ] = None
    interaction: o.Interaction = None
    sigma: o.Sigma = None
    fixed: o.Fixed = None
    prior: o.Prior = None
    population: Annotated[Texts, o.takes("defective, mixed or mixed:separate.", "KIND")] = None
    mode: Annotated[
        Text,
        o.takes(
            "Fit each failure mode of this column. A model option that ends in @MODE is for that "
            "mode alone, as in --fixed shape=2@crack.",
            "COLUMN",
        ),
    ] = None
    unit: Annotated[
        Texts, o.takes("With --mode: the unit, if each has a row for each mode.", "COLUMN")
    ] = None
    without: Annotated[Texts, o.takes("Leave this mode out, as if designed out.", "MODE")] = None

    def arguments(self) -> dict[str, Any]:
        """For `fit_modes` if there is a `mode`, and otherwise for `fit`."""
        if self.mode is None and (self.unit or self.without):
            raise DataError(
                "--unit and --without are for failure modes. Name their column with --mode."
            )
        named = {
            "stresses": self._named(self.stress, o.pairs, "--stress", "temp_c=arrhenius"),
            "sigma": self._named(self.sigma, o.pairs, "--sigma", "ksi=power"),
            "fixed": self._named(self.fixed, o.numbers, "--fixed", "shape=2"),
            "interactions": self._each(self.interaction, o.products),
            "distribution": self._each(self.distribution or ["weibull"], _only_one),
        }
        if self.prior:
            named["prior"] = self._named(self.prior, o.ranges, "--prior", "temp_c=0.5:0.8")
        if self.population:
            only_one = partial(_only_one, flag="--population")
            named["population"] = self._each(self.population, only_one)
        if self.mode is None:
            return named
        unit = (o.columns(self.unit) or False) if self.unit else None
        return named | {"mode": self.mode, "unit": unit, "without": self.without}

    def _each(self, given: Any, read: Callable) -> Any:
        return read(given) if self.mode is None else _by_mode(given, read)

    def _named(self, given: Texts, read: Callable, flag: str, example: str) -> Any:
        found = self._each(given, lambda texts: read(texts, flag, example))
        if self.mode is None:
            return found
        shared = found.pop(None, {})
        if both := sorted(shared.keys() & found.keys()):
            raise DataError(f"In {flag}, {both[0]!r} is both a column and a mode. Rename one.")
        return shared | found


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
