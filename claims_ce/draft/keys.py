"""Each key of a draft has its evidence, or candidates if the data do not decide it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from claims_ce.study.choices import CHOOSE, SKIP


@dataclass(frozen=True)
class Choice:
    """A choice stands for a value that the data do not decide. Each candidate has one key, several, or none."""

    candidates: tuple["Keys", ...]

    def without_skipping(self) -> tuple["Keys", ...]:
        """Return the candidates other than leaving the whole table out."""
        return tuple(each for each in self.candidates if SKIP not in each.values)


class CommentedList(dict[str, str]):
    """This is written as a list of its keys, with each value as a comment beside its key."""


@dataclass
class Keys:
    """These are one section of the study file, some of a section's keys, or one candidate for those."""

    title: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    evidence: dict[str, str] = field(default_factory=dict)  # by key; for a choice, what is in doubt
    note: str = ""  # the evidence for a candidate as a whole
    reads: frozenset[str] = frozenset()  # the labels of the files behind `from` or `select`

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __or__(self, other: "Keys") -> "Keys":
        values, evidence = self.values | other.values, self.evidence | other.evidence
        return Keys(self.title, values, evidence, other.note or self.note, self.reads | other.reads)

    def set(self, key: str, value: Any, evidence: str = "") -> None:
        self.values[key], self.evidence[key] = value, evidence

    def offer(self, key: str, doubt: str, options: Iterable[tuple[Any, str]] = ()) -> None:
        self.update(undecided(key, doubt, options))

    def offer_to_skip(self, key: str, doubt: str = "", contents: str = "") -> None:
        """Open a key of a claim table, if it is not open yet, and add the candidate that leaves the table out."""
        if self.is_open(key):
            candidates = self.values[key].without_skipping()
            doubt = " ".join(filter(None, [self.evidence[key], doubt]))
        else:
            candidates = (Keys(values={key: self.values[key]}, note=f"reads it: {contents}"),)
        self.set(key, Choice((*candidates, Keys(values={SKIP: True}, note="leaves this whole table out"))), doubt)

    def update(self, other: "Keys") -> None:
        self.values |= other.values
        self.evidence |= other.evidence

    def is_open(self, key: str) -> bool:
        return isinstance(self.values.get(key), Choice)

    def choices(self) -> dict[str, Choice]:
        return {key: value for key, value in self.values.items() if isinstance(value, Choice)}

    def column(self, key: str) -> str:
        """Return the first column that a key or its first candidate names, or "" if there is none."""
        value = self.values.get(key)
        if isinstance(value, Choice):
            return value.candidates[0].column(key) if value.candidates else ""
        if isinstance(value, list):
            value = value[0]
        if isinstance(value, Mapping):
            value = value.get("column")
        return value if isinstance(value, str) else ""

    def variants(self) -> list["Keys"]:
        """Return these keys once for each way to settle their choices, so that a candidate holds no further choice."""
        for key, choice in self.choices().items():
            if choice.candidates:
                rest = replace(self, values={name: value for name, value in self.values.items() if name != key})
                settled = (rest | Keys(values=each.values, evidence={key: each.note}) for each in choice.candidates)
                return [variant for each in settled for variant in each.variants()]
        return [self]


def decided(key: str, value: Any, evidence: str = "") -> Keys:
    return Keys(values={key: value}, evidence={key: evidence})


def undecided(key: str, doubt: str, options: Iterable[tuple[Any, str]] = ()) -> Keys:
    """Return a key that is open between these values, each with its evidence. None stands for leaving the key out."""
    candidates = (Keys(values={} if value is None else {key: value}, note=note) for value, note in options)
    return decided(key, Choice(tuple(candidates)), doubt)


def undecided_section(doubt: str, candidates: Iterable[Keys]) -> Keys:
    """Return a section that is open between several whole sets of keys."""
    return decided(CHOOSE, Choice(tuple(variant for each in candidates for variant in each.variants())), doubt)
