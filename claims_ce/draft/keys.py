"""A draft's keys, each with its evidence, and the candidates for those that the data do not decide."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from claims_ce.study.choices import CHOOSE


@dataclass(frozen=True)
class Choice:
    """Stands for a value that the data do not decide. A candidate has one key, several, or none."""

    candidates: tuple["Keys", ...]


class Causes(dict[str, str]):
    """A list of names, each of which is written with its cause beside it."""


def is_open(value: Any) -> bool:
    return isinstance(value, Choice)


@dataclass
class Keys:
    """One table of the study file, or one candidate for some of its keys."""

    title: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    evidence: dict[str, str] = field(default_factory=dict)
    note: str = ""  # the evidence for a candidate as a whole
    reads: frozenset[str] = frozenset()  # the labels of the files behind `from` or `select`

    def set(self, key: str, value: Any, evidence: str = "") -> None:
        self.values[key], self.evidence[key] = value, evidence

    def offer(self, key: str, doubt: str, options: Iterable[tuple[Any, str]] = ()) -> None:
        """Leaves the key open between these values, each with its evidence. None stands for leaving the key out."""
        found = (Keys(values={} if value is None else {key: value}, note=note) for value, note in options)
        self.set(key, Choice(tuple(found)), doubt)

    def update(self, other: "Keys") -> None:
        self.values |= other.values
        self.evidence |= other.evidence

    def __or__(self, other: "Keys") -> "Keys":
        values, evidence = self.values | other.values, self.evidence | other.evidence
        return Keys(self.title, values, evidence, other.note or self.note, self.reads | other.reads)

    def column(self, key: str) -> str | None:
        """Returns the one column that a key names, or that its first candidate does."""
        value = self.values.get(key)
        if isinstance(value, Choice):
            return value.candidates[0].column(key) if value.candidates else None
        value = value[0] if isinstance(value, list) else value
        value = value.get("column") if isinstance(value, Mapping) else value
        return value if isinstance(value, str) else None

    def variants(self) -> list["Keys"]:
        """Returns these keys once for each way to settle their choices, so that a candidate holds no further choice."""
        for key, value in self.values.items():
            if isinstance(value, Choice) and value.candidates:
                rest = replace(self, values={name: each for name, each in self.values.items() if name != key})
                settled = (rest | Keys("", each.values, {key: each.note}) for each in value.candidates)
                return [variant for each in settled for variant in each.variants()]
        return [self]

    def open_choices(self) -> Iterator[str]:
        for key, value in self.values.items():
            if is_open(value):
                yield f"{self.title.strip('[]') or 'source'}{f'.{key}' * (key != CHOOSE)}: {self.evidence[key]}"


def whole_section(doubt: str, candidates: Iterable[Keys]) -> Keys:
    """Returns a section that is open between several sets of keys."""
    keys = Keys()
    keys.set(CHOOSE, Choice(tuple(variant for each in candidates for variant in each.variants())), doubt)
    return keys


def percent(share: float) -> str:
    """Returns the share in words, never rounded to all or to none."""
    return "under 1%" if 0 < share < 0.01 else f"{int(100 * share + 1e-9)}%"
