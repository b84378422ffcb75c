"""What a command prints."""

from dataclasses import dataclass
from typing import Any

from jaxalt.cli.terminal import show_json, show_warnings
from jaxalt.errors import FitError
from jaxalt.findings import Finding


@dataclass(frozen=True)
class Result:
    sections: list[Any]
    record: dict[str, Any]
    warnings: list[str]
    fitted: bool = True

    @classmethod
    def of(
        cls, sections: list[Any], record: dict, findings: list[Finding], fitted: bool = True
    ) -> "Result":
        done = record.get("bounds", {}).get("method") == "bootstrap"
        codes = {(each.calibrated() if done else each).message: each.code for each in findings}
        diagnostics = [{"code": code, "message": message} for message, code in codes.items()]
        return cls(sections, record | {"diagnostics": diagnostics}, list(codes), fitted)

    def show(self, as_json: bool) -> None:
        from jaxalt.text import as_text

        if as_json:
            show_json(self.record | {"warnings": self.warnings})
        else:
            print(as_text(self.sections))
        show_warnings(self.warnings)
        if not self.fitted:
            raise FitError("None of the groups has an estimate. Each one's status says why.")
