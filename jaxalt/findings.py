"""What the user must know about a result: records, which are put into words only when shown."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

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
