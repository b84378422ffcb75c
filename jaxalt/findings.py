"""What the user must know about a result: records, which are put into words only when shown."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

OFFER_PRIOR = "What is known only roughly can be given as a range, with prior= (--prior)."


class Finding:
    """A stable `code`, and either a message or a function that makes one from the `values`."""

    def __init__(self, code: str, wording: str | Callable[..., str], **values: Any) -> None:
        self.code, self.wording, self.values = code, wording, values

    @cached_property
    def message(self) -> str:
        return self.wording(**self.values) if callable(self.wording) else self.wording

    def about(self, subject: str) -> "Finding":
        """The same, of one part of the whole, such as a failure mode."""
        return Finding(self.code, lambda **_: f"{subject}: {self.message}", **self.values)

    def __reduce__(self) -> tuple:
        return Finding, (self.code, self.message), {"values": self.values}


def messages(findings: Iterable[Finding]) -> list[str]:
    """Each once."""
    return list(dict.fromkeys(each.message for each in findings))


def without(findings: Iterable[Finding], *codes: str) -> list[Finding]:
    return [each for each in findings if each.code not in codes]
