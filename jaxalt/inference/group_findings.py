"""The findings of many data sets, gathered by kind."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.findings import Finding, messages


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
