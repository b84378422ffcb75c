"""What the user must know about a result: records, which are put into words only when shown."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.phrases import joined, phrase

OFFER_PRIOR = phrase("What is known only roughly can be given as a range, with {prior=}.")


class Finding:
    """A stable `code`, and either a statement or a function that makes one from the `values`.

    Its `bootstrap_advice` ends the message, unless the bound is the bootstrap's already.
    """

    def __init__(
        self,
        code: str,
        wording: str | Callable[..., str],
        bootstrap_advice: str = "",
        **values: Any,
    ) -> None:
        self.code, self.wording, self.values = code, wording, values
        self.bootstrap_advice = bootstrap_advice

    @cached_property
    def statement(self) -> str:
        return self.wording(**self.values) if callable(self.wording) else self.wording

    @property
    def phrase(self) -> str:
        """The message, as a `Phrase` that a report can word in its own way."""
        return joined([self.statement, self.bootstrap_advice])

    @property
    def message(self) -> str:
        return str(self.phrase)

    @property
    def is_failed_check(self) -> bool:
        return self.code.endswith("_check")

    def about(self, subject: str) -> "Finding":
        """The same, of one part of the whole, such as a failure mode."""
        return Finding(
            self.code,
            lambda **_: f"{subject}: " + self.statement,
            self.bootstrap_advice,
            **self.values,
        )

    def calibrated(self) -> "Finding":
        """For where the bound is the bootstrap's."""
        return Finding(self.code, self.wording, **self.values)

    def __reduce__(self) -> tuple:
        return Finding, (self.code, self.statement, self.bootstrap_advice), {"values": self.values}


def phrases(findings: Iterable[Finding]) -> list[str]:
    """Each once."""
    return list(dict.fromkeys(each.phrase for each in findings))


def messages(findings: Iterable[Finding]) -> list[str]:
    """The same, as users get them."""
    return list(map(str, phrases(findings)))


def without(findings: Iterable[Finding], *codes: str) -> list[Finding]:
    return [each for each in findings if each.code not in codes]


class Caution(NamedTuple):
    """One kind of finding, and the data sets that have it."""

    code: str
    numbers: np.ndarray
    finding: Callable[[int], Finding]  # of one of them
    alike: bool = False  # whether all are known to have the same words

    def about(self, subject: str) -> "Caution":
        return self._replace(finding=lambda number: self.finding(number).about(subject))


def noted(findings: Mapping[int, Iterable[Finding]]) -> list[Caution]:
    kinds: dict[tuple[str, int], dict[int, Finding]] = {}
    for number, found in sorted(findings.items()):
        seen: Counter[str] = Counter()
        for each in found:
            seen[each.code] += 1
            kinds.setdefault((each.code, seen[each.code]), {})[number] = each
    return [
        Caution(code, np.array(list(own)), own.__getitem__, len(messages(own.values())) == 1)
        for (code, _), own in kinds.items()
    ]


def count_groups(cautions: Iterable[Caution], groups: pd.Index) -> list[Finding]:
    """One finding for each kind, with the first group's words."""

    def counted(numbers: np.ndarray, finding: Callable, alike: bool) -> Finding:
        names = [str(label) for label in groups[numbers[:3]]]
        some = ", ".join([*names, "…"] if len(numbers) > 3 else names)
        whose = "" if alike or len(numbers) == 1 else f", such as {names[0]}"
        return finding(int(numbers[0])).about(f"In {len(numbers):,} of the groups ({some}){whose}")

    return [counted(*each[1:]) for each in cautions]
