"""Turns TOML values into frozen dataclasses, collecting every fault instead of stopping at the first.

A reader takes a value and the `KeyPath` of its key. It returns the typed value, or records a fault and returns None.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from datetime import date, datetime
from numbers import Integral, Real
from typing import Any, TypeVar

from claims_ce.errors import StudyError, suggest

T = TypeVar("T")


@dataclass(frozen=True)
class KeyPath:
    """The path of a key in a study, such as cohort.exclude[2]. All paths of a study share one list of faults."""

    path: str = ""
    faults: list[str] = field(default_factory=list)

    def __truediv__(self, name: str | int) -> "KeyPath":
        step = f"[{name + 1}]" if isinstance(name, int) else f".{name}" if self.path else name
        return KeyPath(self.path + step, self.faults)

    def fault(self, message: str) -> Any:
        self.faults.append(f"{self.path}: {message}")

    def expected(self, wanted: str, value: object) -> Any:
        shown = f'"{value}"' if isinstance(value, str) else str(value)
        self.fault(f"found {shown[:60]}. Write {wanted}.")

    def raise_faults(self, title: str) -> None:
        if self.faults:
            count = f"{len(self.faults)} faults" if len(self.faults) > 1 else "1 fault"
            raise StudyError("\n  ".join([f"{title} has {count}:", *self.faults]))


Reader = Callable[[Any, KeyPath], Any]


def key(read: Reader, default: Any = MISSING) -> Any:
    """Return a dataclass field that is a study key. Without a default it is required."""
    if isinstance(default, dict):
        return field(default_factory=dict, metadata={"read": read})
    return field(default=default, metadata={"read": read})


def section(kind: type[T]) -> Callable[[Any, KeyPath], T]:
    def read(value: Any, at: KeyPath) -> Any:
        if not isinstance(value, Mapping):
            return at.expected("a table of keys", value)
        keys = {spec.name.rstrip("_"): spec for spec in fields(kind) if spec.metadata}  # type: ignore[arg-type]
        for name in value:
            if name not in keys:
                (at / str(name)).fault(f"unknown key. {suggest(str(name), keys)}")
        values = {}
        for name, spec in keys.items():
            if value.get(name) is not None:
                values[spec.name] = spec.metadata["read"](value[name], at / name)
            elif spec.default is MISSING and spec.default_factory is MISSING:
                values[spec.name] = (at / name).fault("missing. Add this key.")
        return kind(**values)

    return read


def text(value: Any, at: KeyPath) -> Any:
    if not isinstance(value, str) or not value.strip() or not value.replace("\n", "").replace("\t", "").isprintable():
        return at.expected("text in quotes, without control characters", value)
    return value


def label(value: Any, at: KeyPath) -> Any:
    """Read the name of a study, code set or covariate."""
    if not isinstance(value, str) or not value.isprintable() or not 0 < len(value) <= 100 or value != value.strip():
        return at.expected("a name of 1 to 100 printable characters, with no space at either end", value)
    return at.expected("a name without backticks", value) if "`" in value else value


def flag(value: Any, at: KeyPath) -> Any:
    return value if isinstance(value, bool) else at.expected("true or false", value)


def day(value: Any, at: KeyPath) -> Any:
    if isinstance(value, str):
        try:
            return date.fromisoformat(value)
        except ValueError:
            pass
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    return at.expected("a date such as 2019-12-31", value)


def choice(*options: str) -> Reader:
    def read(value: Any, at: KeyPath) -> Any:
        if isinstance(value, str) and value in options:
            return value
        return at.fault(f'"{value}" is not allowed. {suggest(str(value), options)}')

    return read


def integer(low: int, high: int) -> Reader:
    def read(value: Any, at: KeyPath) -> Any:
        if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
            return int(value)
        return at.expected(f"a whole number from {low:,} to {high:,}", value)

    return read


def number(low: float, high: float = math.inf) -> Reader:
    def read(value: Any, at: KeyPath) -> Any:
        usable = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if usable and low <= value <= high:
            return float(value)
        if low == -math.inf:
            return at.expected("a number", value)
        return at.expected(f"a number from {low:g} " + (f"to {high:g}" if high < math.inf else "up"), value)

    return read


def fraction(high: float, example: str) -> Reader:
    """Return a reader of a number from 0 to `high`. A larger one is likely a percentage, so it gets the example."""

    def read(value: Any, at: KeyPath) -> Any:
        is_too_large = isinstance(value, int | float) and value > high
        return at.expected(example, value) if is_too_large else number(0, high)(value, at)

    return read


def several(item: Reader, *, empty: bool = False) -> Reader:
    """Return a reader of a list, for which one value stands for a list of one."""

    def read(value: Any, at: KeyPath) -> Any:
        if isinstance(value, str | Mapping) or not hasattr(value, "__iter__"):
            items = [item(value, at)]
        else:
            items = [item(each, at / index) for index, each in enumerate(value)]
        if not items and not empty:
            return at.fault("the list is empty. Add at least one value.")
        return None if any(each is None for each in items) else tuple(items)

    return read


def interval(item: Reader) -> Reader:
    def read(value: Any, at: KeyPath) -> Any:
        if not isinstance(value, list | tuple) or len(value) != 2:
            return at.expected("two values, [first, last]", value)
        ends = several(item)(value, at)
        if ends and ends[0] > ends[1]:
            return at.fault(f"{ends[0]} comes after {ends[1]}. Write the smaller value first.")
        return ends

    return read


def named(item: Reader, name: Reader = label) -> Reader:
    """Return a reader of a table whose keys the user chooses."""

    def read(value: Any, at: KeyPath) -> Any:
        if not isinstance(value, Mapping):
            return at.expected("a table of names", value)
        return {
            each: item(entry, at / str(each)) for each, entry in value.items() if name(each, at / str(each)) is not None
        }

    return read
