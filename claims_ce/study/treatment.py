"""The keys of [treatment], which say how people come to be in an arm, and when follow-up starts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from claims_ce.study.reading import KeyPath, choice, interval, key, label, section, several, text
from claims_ce.study.selections import Window, column_value, offset

UNTREATED, EVERYONE = "none", "all"  # the arm of those with no treatment, and the one arm of a study that has none
TREATMENT_DAY = "treatment_day"  # a column of the cohort, with a grace period


def _arm(value: Any, at: KeyPath) -> Any:
    """Read the name of an arm. As a level of a column, it may be a number, or true or false."""
    level = column_value(value, at)
    return f"{level:.15g}" if isinstance(level, float) else level


@dataclass(frozen=True, kw_only=True)
class Treatment:
    codes: tuple[str, ...] = key(several(label), ())
    column: str | None = key(text, None)
    window: Window = key(interval(offset), (0, 0))
    timing: str = key(choice("landmark", "grace"), "landmark")
    reference: str = key(_arm)
    compare: tuple[str, ...] = key(several(_arm), ())
    other_arms: str = key(choice("exclude", "keep"), "exclude")

    @property
    def is_one_group(self) -> bool:
        return self.codes == () and self.column is None

    @property
    def has_grace(self) -> bool:
        return self.timing == "grace"

    @property
    def time_zero(self) -> int:
        return self.window[0] if self.has_grace else self.window[1]

    @property
    def compared(self) -> tuple[str, ...]:
        """Return the arms besides the reference. Those of a column are empty until `with_levels` has found them."""
        return self.compare or tuple(name for name in self.codes if name != self.reference)

    @property
    def arms(self) -> tuple[str, ...]:
        return (self.reference, *self.compared)

    def with_levels(self, levels: Iterable[str]) -> "Treatment":
        """Return the treatment, comparing each of these levels of its column unless the study chose among them."""
        if not self.column or self.compare:
            return self
        return replace(self, compare=tuple(sorted(set(levels) - {self.reference})))


ONE_GROUP = Treatment(reference=EVERYONE)


def read_treatment(value: Any, at: KeyPath) -> Any:
    if not (treatment := section(Treatment)(value, at)):
        return None
    if "column" in value:
        if "codes" in value:
            (at / "column").fault("the arms come from codes or from a column. Remove one of the two.")
        elif treatment.has_grace:
            (at / "timing").fault(
                "a grace period needs the day on which a treatment starts, and a level of a column has none. Remove "
                'this key, or name an event of a date column in codes, as in { column = "joined_on" }.'
            )
        # Case does not count in a column, so its level "None" is the arm of those who have no value.
        arms = (treatment.reference, *(treatment.compare or ()))
        reference, *compare = (UNTREATED if (arm or "").lower() == UNTREATED else arm for arm in arms)
        return replace(treatment, reference=reference, compare=tuple(compare))
    if "window" not in value:
        treatment = replace(treatment, window=(at / "window").fault("missing. Add this key."))
    if "codes" not in value:
        remedy = "Name the treatments here, or a person column in `column`. For one group, leave out [treatment]."
        treatment = replace(treatment, codes=(at / "codes").fault(f"missing. {remedy}"))
    return treatment
