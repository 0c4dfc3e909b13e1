"""Adds what is known period by period to a sample: cost, QALYs and time-varying covariates; and values them."""

from dataclasses import replace

import numpy as np
import polars as pl

from claims_ce.errors import DataError, StudyError
from claims_ce.estimation.inputs.data import Array, Data, OutcomeData, bounds_of_amounts, discounted
from claims_ce.estimation.inputs.further import with_histories
from claims_ce.estimation.inputs.lifetime import under_each_assumption, with_lifetime
from claims_ce.estimation.inputs.prices import budget_costs, priced_parts
from claims_ce.estimation.inputs.roles import Roles, arm_label, column, numbers
from claims_ce.estimation.inputs.rounding import TIME_TOLERANCE, common_starts, common_times
from claims_ce.estimation.inputs.sample import Sample, id_text, make_sample
from claims_ce.study.analysis import Analysis
from claims_ce.study.valuation import Valuation

LONGEST_LIFE = 150  # years


def prepare(
    frame: pl.DataFrame, periods: pl.DataFrame | None, roles: Roles, settings: Analysis, valuation: Valuation
) -> Sample:
    """Return the sample. `periods` has the id, `start` in the effect's units, and any cost, QALYs or covariates."""
    if roles.lifetime and (periods is None or roles.cost not in periods.columns):
        raise StudyError(
            f'lifetime: later cost is modelled on when cost was seen. Pass periods=, with "{roles.cost}" for each '
            "person and period."
        )
    if periods is None:
        if roles.time_varying or valuation.restates_cost or (roles.qaly and valuation.discount_effects):
            raise StudyError(
                "Time-varying covariates, and discounting or restating cost or QALYs, need to know when things "
                "happened. Pass periods=, with a row per person and period."
            )
        return _valued(make_sample(frame, roles, settings), roles, valuation)
    if roles.id is None or roles.event is None or roles.effect is None:
        raise StudyError("periods= needs id=, the column that links it to the people, and event=.")
    totals = dict.fromkeys([roles.cost, roles.qaly, *(each.name for each in roles.outcomes)])
    summed = [name for name in totals if name and name in periods.columns]
    absent = [name for name in summed if name not in frame.columns]
    if not summed and not roles.time_varying:
        raise StudyError(
            f'periods= has no column "{roles.cost}", and no qaly or time_varying column is named. Add one.'
        )
    rows = _rows(frame, periods, roles)
    for name in summed:
        total = np.bincount(rows["`person"], numbers(rows, name, "periods"), frame.height)
        if name in absent:
            if unlisted := frame.height - rows["`person"].n_unique():
                raise DataError(
                    f'periods: {unlisted:,} people have no row, so their "{name}" is unknown. Give each a row, of 0 '
                    "if that is right."
                )
            frame = frame.with_columns(pl.Series(name, total))
        elif (differing := ~np.isclose(total, numbers(frame, name, name), rtol=1e-6, atol=1e-5)).any():
            raise DataError(
                f'periods: "{name}" does not add up to the total for {differing.sum():,} people, within follow-up and '
                "the horizon. Correct one, or drop the total from the table of people."
            )
    amounts = [numbers(rows, name, "periods") for name in summed]
    times = common_times(
        numbers(frame, roles.effect, "effect"), rows["start"].to_numpy(), rows["`person"].to_numpy(), amounts
    )
    sample = make_sample(
        frame.with_columns(pl.Series(roles.effect, times)), roles, settings, rows["start"].unique().sort().to_numpy()
    )
    assert sample.ids is not None
    if roles.lifetime:
        sample = replace(sample, data=with_lifetime(sample.data, frame[sample.rows], roles.lifetime, valuation))
    if roles.is_valued:
        valuation = replace(valuation, discount_costs=0.0, price_index={})
    position = id_text(rows[roles.id]).replace_strict(sample.ids, np.arange(frame.height))
    by_person = _Periods(sample.data, rows.with_columns(position.alias("`person")).sort("`person", "start"))
    sample = _valued(_with_periods(sample, by_person, roles, valuation), roles, valuation)
    return _with_amounts(sample, roles, by_person)


def _rows(frame: pl.DataFrame, periods: pl.DataFrame, roles: Roles) -> pl.DataFrame:
    """Return the periods that start before the horizon, each with the row of its person in `frame`."""
    assert roles.id is not None
    for table in (frame, periods):
        column(table, roles.id, "id")
    starts = common_starts(numbers(periods, "start", "periods"), roles.horizon)
    horizon = roles.horizon or np.inf
    if not len(starts) or starts.min() != 0:
        raise DataError("periods: the first period must start at 0. Give each start in the units of the effect.")
    if starts.max() > horizon and horizon not in starts:
        raise DataError("periods: the horizon falls inside a period. Choose a horizon at which one starts.")
    if frame[roles.id].n_unique() < frame.height or periods.select(roles.id, start=starts).is_duplicated().any():
        raise DataError("periods: a person, or a person's period, appears twice. Supply one row for each.")
    person = id_text(periods[roles.id]).replace_strict(id_text(frame[roles.id]), np.arange(frame.height), default=None)
    if person.null_count():
        raise DataError(f"periods: {person.null_count():,} rows belong to nobody in the table of people. Remove them.")
    rows = periods.with_columns(person.alias("`person"), pl.Series("start", starts))
    return rows.filter(pl.Series(starts < horizon))


class _Periods:
    """The rows of the periods, each with its person and period in a sample's arrays."""

    def __init__(self, data: Data, rows: pl.DataFrame) -> None:
        assert data.period_starts is not None
        self.rows, self.starts, self.size = rows, data.period_starts, data.size
        if len(self.starts) * data.size > 200_000_000:
            raise DataError(
                f"periods: there are {len(self.starts):,} distinct starts. Use the same periods for everyone."
            )
        self.period, self.person = np.searchsorted(self.starts, rows["start"].to_numpy()), rows["`person"].to_numpy()
        self.observed = self.starts[self.period] < data.time[self.person]

    def history(self, name: str, factor: Array | float = 1.0) -> Array:
        """Return a column by person and period."""
        values = numbers(self.rows, name, "periods")
        if late := np.count_nonzero(values[~self.observed]):
            raise DataError(
                f'periods: "{name}" is not 0 in {late:,} periods that start after follow-up ends. Zero them.'
            )
        matrix = np.zeros((self.size, len(self.starts)))
        matrix[self.person, self.period] = values * factor
        return matrix


def _with_amounts(sample: Sample, roles: Roles, periods: _Periods) -> Sample:
    """Add the outcomes behind the tables of prices, of the budget and of the lifetime."""
    data, prices = sample.data, priced_parts(roles.prices, roles.limits, periods.history)
    amounts = [each.slope(data) for each in prices]
    amounts += budget_costs(data, roles.budget, periods.history) if roles.budget else []
    amounts += under_each_assumption(data) if data.lifetime else []
    return replace(sample, data=replace(data, amounts=tuple(amounts)), prices=prices, budget=roles.budget)


def _with_periods(sample: Sample, periods: _Periods, roles: Roles, valuation: Valuation) -> Sample:
    data, rows, history = sample.data, periods.rows, periods.history
    starts, period, person, observed = periods.starts, periods.period, periods.person, periods.observed

    def discount(rate: float) -> Array:
        """Return each row's discount factor, as if its amount were spread evenly over the period's observed part."""
        first, last = starts[period], np.minimum(data.period_ends[period], data.time[person])
        return (discounted(last, rate) - discounted(first, rate)) / np.where(observed, last - first, 1.0)

    parts = {}
    if roles.cost in rows.columns:
        factor = discount(valuation.discount_costs) * _price_factor(rows, valuation) if valuation.restates_cost else 1.0
        costs = history(roles.cost, factor)
        total = np.maximum(costs.sum(axis=1), 0) if valuation.restates_cost else data.cost
        data = replace(data, cost_history=costs, cost=total)
        parts = {part: history(f"{roles.cost}_{part}", factor) for part in roles.cost_parts}
    elif valuation.restates_cost:
        raise StudyError(f'Discounting or restating cost needs its history. Add "{roles.cost}" to periods=.')
    if roles.qaly in rows.columns:
        assert roles.qaly is not None
        qalys = history(roles.qaly, 1.0 if valuation.states else discount(valuation.discount_effects))
        data = replace(data, qaly_history=qalys, qalys=qalys.sum(axis=1))
    elif roles.qaly and valuation.discount_effects:
        raise StudyError(f'Discounting QALYs needs their history. Add "{roles.qaly}" to periods=.')
    data = with_histories(data, lambda name: history(name) if name in rows.columns else None)
    later, by_setting = data.effect_and_cost[1].later, []
    for part, amounts in parts.items():
        if amounts.any():
            name, total = f"{roles.cost}_{part}", amounts.sum(axis=1)
            outcome = OutcomeData(name, "cost", total, bounds_of_amounts(total), amounts, is_part=True, later=later)
            by_setting.append(outcome)
    spending, admissions = (history(name) if name else None for name in (roles.spending, roles.admissions))
    data = replace(data, outcomes=(*data.outcomes, *by_setting), spending=spending, admissions=admissions)
    sample = replace(sample, data=data)
    if not roles.time_varying:
        return sample
    if lacking := int(np.searchsorted(starts, data.time).sum() - observed.sum()):
        raise DataError(
            f"periods: {lacking:,} periods of follow-up have no row. Time-varying covariates need them all."
        )
    if fixed_too := set(roles.time_varying) & set(sample.variables.columns):
        raise StudyError(f'time_varying: "{min(fixed_too)}" is also a fixed covariate. Rename one of them.')
    varying = pl.DataFrame([column(rows.filter(observed), name, "time_varying") for name in roles.time_varying])
    return replace(sample, varying=varying, varying_person=person[observed])


def _price_factor(rows: pl.DataFrame, valuation: Valuation) -> Array | float:
    if valuation.price_year is None or not valuation.price_index:
        return 1.0
    years = numbers(rows, "year", "periods").astype(int)
    valuation.require_years(np.unique(years).tolist())
    index = pl.Series(years).replace_strict(valuation.price_index, return_dtype=pl.Float64).to_numpy()
    return valuation.price_index[valuation.price_year] / index


def _valued(sample: Sample, roles: Roles, valuation: Valuation) -> Sample:
    data = sample.data
    if roles.named_effect and (roles.qaly or valuation.discount_effects or valuation.utility is not None):
        raise StudyError("qaly, utility and discount_effects value life-years, which effect= replaces. Leave them out.")
    if data.named_effect and not data.restricted:
        raise StudyError('life_years = "lifetime" needs life-years as the effect. Leave it out.')
    if data.died is None and (valuation.discount_effects or valuation.utility is not None):
        raise StudyError("discount_effects and utility apply to survival times. Name the event column.")
    if roles.qaly and data.lifetime and data.qaly_history is None:
        raise StudyError(f'lifetime: later QALYs are modelled on their history. Add "{roles.qaly}" to periods=.')
    if (valuation.discount_effects or valuation.discount_costs) and data.time.max() > LONGEST_LIFE:
        raise StudyError(
            f'Discount rates are yearly, and "{roles.effect}" runs to {data.time.max():,.0f}. Give it in years.'
        )
    if roles.qaly and not data.restricted:
        raise StudyError('Observed QALYs end at the horizon. Use life_years = "restricted", or utilities by arm alone.')
    if roles.qaly and valuation.utility is not None and not valuation.states:
        raise StudyError("qaly already holds the quality of life. Leave out utility.")
    if data.qalys is not None and (above := int((data.qalys > data.time * (1 + TIME_TOLERANCE)).sum())):
        raise DataError(f"qaly: {above:,} people have more QALYs than years of follow-up. Give both in years.")
    utilities = None
    if valuation.utility is not None:
        given = valuation.utility if isinstance(valuation.utility, dict) else {}
        data.require_arms(map(arm_label, given), "utility")
        utilities = np.array([valuation.utility_of(arm, index < data.compared) for index, arm in enumerate(data.arms)])
    return replace(sample, data=replace(data, discount_rate=valuation.discount_effects, utilities=utilities))
