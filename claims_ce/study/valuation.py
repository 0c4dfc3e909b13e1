"""The keys of [valuation]: discounting, prices and quality of life."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from claims_ce.errors import DataError, StudyError
from claims_ce.study.reading import KeyPath, fraction, integer, key, label, named, number, section, several
from claims_ce.study.selections import MAX_DAYS, settings
from claims_ce.study.source import SETTINGS

_utility = number(-1, 1)
_rate = fraction(0.2, "a yearly rate from 0 to 0.2, such as 0.03 for 3%")


def _price_index(value: Any, at: KeyPath) -> Any:
    if not isinstance(value, Mapping) or not all(str(year).isdecimal() for year in value):
        return at.expected("an index for each year, such as { 2019 = 98.1, 2020 = 100 }", value)
    return {int(year): number(1e-9)(index, at / str(year)) for year, index in value.items()}


def _utilities(value: Any, at: KeyPath) -> Any:
    if isinstance(value, Mapping):
        return named(_utility)({str(arm): utility for arm, utility in value.items()}, at)
    return _utility(value, at)


@dataclass(frozen=True, kw_only=True)
class State:
    """A health state that starts with a matching claim, and lasts `days` or for life."""

    codes: tuple[str, ...] = key(several(label))
    setting: tuple[str, ...] = key(settings, SETTINGS)
    utility: float = key(_utility)
    days: int | None = key(integer(1, MAX_DAYS), None)


@dataclass(frozen=True, kw_only=True)
class Valuation:
    discount_costs: float = key(_rate, 0.0)
    discount_effects: float = key(_rate, 0.0)
    price_year: int | None = key(integer(1900, 2199), None)
    price_index: dict[int, float] = key(_price_index, {})
    utility: float | dict[str, float] | None = key(_utilities, None)
    states: dict[str, State] = key(named(section(State)), {})

    @property
    def restates_cost(self) -> bool:
        return bool(self.discount_costs or self.price_index)

    @property
    def effect_unit(self) -> str:
        return "QALY" if self.states or self.utility is not None else "life-year"

    def utility_of(self, arm: str, required: bool) -> float:
        if not isinstance(self.utility, dict):
            return 1.0 if self.utility is None else self.utility
        if required and arm not in self.utility:
            raise StudyError(f'utility: the arm "{arm}" has none. Give one for every compared arm.')
        return self.utility.get(arm, 1.0)

    def require_years(self, years: Iterable[int]) -> None:
        if missing := sorted(set(years) - set(self.price_index)):
            raise DataError(
                f"price_index: there are costs in {', '.join(map(str, missing))} and no index. Add those years."
            )


def read_valuation(value: Any, at: KeyPath) -> Any:
    valuation = section(Valuation)(value, at)
    if valuation and valuation.price_index and valuation.price_year not in valuation.price_index:
        (at / "price_year").fault("it must be one of the years of price_index. Set it, or add that year.")
    if valuation and valuation.price_year and valuation.price_index == {}:
        (at / "price_index").fault("missing. Give the index of each year, to restate costs in price_year.")
    return valuation
