"""A draft's keys, each with its evidence, and their text in a study file."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from claims_ce.study.source_faults import CHOOSE
from claims_ce.support.toml import as_toml


def choose(*options: Any) -> dict[str, list[Any]]:
    """Stands for a value that the data do not decide. It stops the study until the user puts one in its place."""
    return {CHOOSE: list(options)}


def is_open(value: Any) -> bool:
    return isinstance(value, Mapping) and CHOOSE in value


@dataclass
class Keys:
    """One table of the study file."""

    title: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    evidence: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, evidence: str = "") -> None:
        self.values[key], self.evidence[key] = value, evidence

    def update(self, other: "Keys") -> None:
        self.values |= other.values
        self.evidence |= other.evidence

    def column(self, key: str) -> str | None:
        """The one column that a key names, or the first of its candidates."""
        value = self.values.get(key)
        value = next(iter(value[CHOOSE]), None) if is_open(value) else value  # type: ignore[index]
        value = value[0] if isinstance(value, list) else value
        value = value.get("column") if isinstance(value, Mapping) else value
        return value if isinstance(value, str) else None

    def open_choices(self) -> Iterator[str]:
        for key, value in self.values.items():
            if is_open(value):
                yield f"{self.title.strip('[]') or 'source'}.{key}: {self.evidence[key]}"

    def lines(self) -> Iterator[str]:
        if self.title:
            yield f"\n{self.title}"
        for key, value in self.values.items():
            line, evidence = f"{key} = {as_toml(value)}", "CHOOSE: " * is_open(value) + self.evidence.get(key, "")
            if len(line) + len(evidence) > 114:
                yield from [*comment(evidence), line]
            else:
                yield "  ".join([line, *comment(evidence)])


def comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap("".join(c if c.isprintable() else " " for c in text), 116)]


def percent(share: float) -> str:
    """Never rounded to all or to none."""
    return "under 1%" if 0 < share < 0.01 else f"{int(100 * share + 1e-9)}%"
