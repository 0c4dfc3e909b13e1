"""The rule for one count, and the rounding of one estimate."""

import math
from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]


@dataclass(frozen=True)
class CountRule:
    """With `min_cell` = 11, a count under 15, zero included, is withheld, and any other is rounded to the nearest 10.

    Each released count then stands for at least ten values, so no sum or difference of two is confined to 1 to 10.
    """

    min_cell: int

    @property
    def is_off(self) -> bool:
        return self.min_cell <= 1

    @property
    def unit(self) -> int:
        """Return what counts are rounded to. Rounding to 1 would hide nothing."""
        return max(2, self.min_cell - 1)

    @property
    def floor(self) -> int:
        """Return the smallest count that is shown: the first that rounds to two units."""
        return 2 * self.unit - self.unit // 2

    def is_small(self, count: float) -> bool:
        return count < self.floor

    def rounded(self, count: float | None) -> int | None:
        """Return the count as it may leave. Halves round up: rounding to even would leave some only nine values."""
        if count is None or self.is_small(count):
            return None
        return int((count + self.unit // 2) // self.unit * self.unit)

    def shown(self, count: int | None) -> str:
        """Return a released count as a reader sees it."""
        return f"<{self.floor}" if count is None else f"{count:,}"

    def shown_removal(self, count: int | None) -> str:
        """Return a difference of two released counts. One that is withheld is at most a unit, before rounding."""
        return f"<{2 * self.unit}" if count is None else f"{count:,}"


def step_over(reach: float | None) -> float | None:
    """Return the first of 1, 2, 5, 10, 20 and so on, or of their tenths and less, that is at least `reach`."""
    if reach is None or not 0 < reach < math.inf:
        return reach
    power = 10.0 ** math.floor(math.log10(reach))
    return next(power * each for each in (1, 2, 5, 10) if power * each >= reach * (1 - 1e-9))


def to_digits(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def to_step(value: float | None, step: float | None, column: str = "") -> float | None:
    """Round to a multiple of the step, or withhold the value if there is no step.

    The column's name gives the direction. Limits and errors are rounded outwards, so that an interval still holds the
    exact one, and never claims more than the data do.
    """
    if value is None or step is None or step == math.inf:
        return None
    if not step or not math.isfinite(value):  # A step of 0 means that everyone has the same value.
        return to_digits(value, 3)
    steps = round(value / step, 9)
    if column.endswith("lower"):
        steps = math.floor(steps)
    elif column.endswith("upper") or column == "se":
        steps = math.ceil(steps)
    return float(f"{round(steps) * step:.12g}") + 0.0  # Adding 0 turns -0.0, which would give away a sign, into 0.0.


def roughly(value: Any) -> Any:
    """Return a number to two digits, or two decimals if that is finer, and anything else as it is."""
    if not isinstance(value, float) or not math.isfinite(value):
        return value
    return round(value, 2) if 1 <= abs(value) < 10 else round(float(f"{value:.2g}"), 3) + 0.0
