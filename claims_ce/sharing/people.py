"""The people behind a run's numbers, as the arrays from which the gate counts who each number rests on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.missing import LEVEL as MISSING
from claims_ce.estimation.inputs.outcome import Array, Outcome
from claims_ce.estimation.inputs.roles import arm_label
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.labels import COSTS
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.selections import COMPLETE, LAST_DAY
from claims_ce.support.tables import Tables

if TYPE_CHECKING:
    from claims_ce.estimation.inputs.sample import Sample

MONEY, COUNT, TIME = "money", "count", "time"
MOST_LEVELS = 20  # of a number that is looked at value by value
_SLACK = 1e-9


@dataclass(frozen=True)
class Measure:
    """What each person adds to a mean. For a time, that is what an event took from the longest."""

    unit: str
    values: Array
    history: Array | None = None  # person by period
    event_time: Array | None = None  # infinite without the event

    @classmethod
    def of(cls, kind: str, values: Array, final: Array, settled: Array | None, history: Array | None) -> "Measure":
        if kind == "time":
            lost = _lost(values, final)
            return cls(TIME, lost, None, np.where(lost > 0, values * (1 + 1e3 * _SLACK), np.inf))
        values = (1 - values) * final if kind == "absence" else values
        if kind in ("flag", "absence") and settled is not None:
            return cls(COUNT, values, history, np.where(values > 0, settled, np.inf))
        return cls(MONEY if kind in ("cost", "measure") else COUNT, values, history)


def _lost(values: Array, final: Array, arm: Array | None = None) -> Array:
    """With `arm`, from the longest of one's own arm."""
    longest = np.full(len(values), values.max())
    for own in () if arm is None else (arm == each for each in np.unique(arm)):
        longest[own] = values[own].max()
    return np.where(final & (values < longest * (1 - _SLACK)), longest - values, 0.0)


@dataclass(frozen=True)
class People:
    arm: pl.Series
    person: Array  # a number that stands for the id; it repeats if people enter more than once
    time: Array  # of follow-up, up to the horizon
    died: Array
    died_in_time: Array  # by the horizon
    complete: Array
    measures: Mapping[str, Measure]  # by their names in the table of outcomes
    cost_name: str = "cost"
    effect_name: str | None = None  # None for life-years
    effect: Measure | None = None
    covariates: pl.DataFrame = field(default_factory=pl.DataFrame)
    period_starts: Array | None = None
    ids: pl.Series = field(default_factory=lambda: pl.Series(dtype=pl.String))

    @property
    def cost(self) -> Measure:
        return self.measures[self.cost_name]

    @cached_property
    def rows(self) -> dict[str, Array]:
        """Of each arm."""
        return {arm: (self.arm == arm).arg_true().to_numpy() for arm in self.arm.unique()}

    @cached_property
    def levels(self) -> dict[str, pl.Series]:
        """The covariates that have few values, with those as the result tables write them."""
        found = {}
        for values in self.covariates:
            if values.n_unique() <= MOST_LEVELS or not values.dtype.is_numeric():
                labels = {value: arm_label(value) for value in values.drop_nulls().unique()}
                found[values.name] = values.replace_strict(labels, default=MISSING, return_dtype=pl.String)
            if values.has_nulls() and values.dtype.is_numeric():
                found[f"{values.name} {MISSING}"] = values.is_null().cast(pl.Int8).cast(pl.String)
        return found

    def so_far(self, measure: Measure, time: float, rows: Array) -> tuple[str, Array] | None:
        """The unit and the values that a curve's point rests on, if they are known."""
        if measure.history is not None and self.period_starts is not None:
            return measure.unit, measure.history[rows, : (self.period_starts < time * (1 - _SLACK)).sum()].sum(axis=1)
        return None if measure.event_time is None else (COUNT, measure.event_time[rows] <= time * (1 + _SLACK))

    def followed(self, time: float, rows: Array) -> Array:
        return self.time[rows] >= time * (1 - _SLACK)

    @classmethod
    def of_sample(cls, sample: "Sample") -> "People":
        data = sample.data

        def measure(outcome: Outcome) -> Measure:
            seen = outcome.as_observed
            final = data.complete if seen.settled is None else seen.settled < np.inf
            return Measure.of(seen.kind, seen.values, final, seen.settled, seen.history)

        effect, cost = data.effect_and_cost
        named = [effect] * (data.named_effect is not None and not data.cost_only)
        measures = {each.name: measure(each) for each in (cost, *named, *data.outcomes)}
        if data.has_life_years:
            lived = data.time if data.qalys is None else data.qalys
            own = Measure(TIME, _lost(lived, data.complete, None if data.qalys is None else data.arm))
        else:
            own = Measure(MONEY if (effect.values % 1).any() else COUNT, np.abs(effect.values))
        return cls(
            arm=sample.variables["arm"],
            person=np.arange(data.size),
            time=data.time if data.died is not None else np.ones(data.size),
            died=np.zeros(data.size, bool) if data.died is None else data.died,
            died_in_time=data.died_in_horizon,
            complete=data.complete,
            measures=measures,
            cost_name=cost.name,
            effect_name=effect.name if named else None,
            effect=None if data.cost_only else measures[effect.name] if named else own,
            covariates=sample.variables.drop(sample.set_by_arm),
            period_starts=data.period_starts,
        )

    @classmethod
    def of_cohort(cls, frame: pl.DataFrame, periods: pl.DataFrame | None, settings: Mapping[str, Any]) -> "People":
        """`settings` are those of the run. What the frames lack is left out."""
        analysis, horizon = settings["analysis"], settings["follow_up"]["horizon_days"]
        days, died = frame["follow_up_days"].to_numpy(), frame["died"].to_numpy()
        time, complete = np.minimum(days, horizon) / DAYS_IN_YEAR, died | (days >= horizon)
        starts, histories = _histories(frame, periods)
        measures = {"cost": Measure(MONEY, frame["cost"].to_numpy())}
        for name in set(COSTS) & set(histories):  # The estimates use these, in which a total can be negative.
            measures[name] = Measure(MONEY, histories[name].sum(axis=1), histories[name])
        for name, outcome in settings.get("outcomes", {}).items():
            if name in frame.columns:
                settled = (frame[name + LAST_DAY].to_numpy() + 1 - settings["treatment"]["window"][1]) / DAYS_IN_YEAR
                values, final = frame[name].cast(pl.Float64).to_numpy(), frame[name + COMPLETE].to_numpy()
                kind = "absence" if outcome["absent"] else outcome["kind"]
                measures[name] = Measure.of(kind, values, final, settled, histories.get(name))
        effect = Measure(TIME, _lost(time, complete))
        if "qaly" in histories:
            effect = Measure(TIME, _lost(histories["qaly"].sum(axis=1), complete, frame["arm"].to_numpy()))
        named = analysis.get("effect")
        return cls(
            arm=frame["arm"],
            person=frame["person_id"].hash().to_numpy(),
            time=time,
            died=died,
            died_in_time=died & (days <= horizon),
            complete=complete,
            measures=measures,
            cost_name=analysis.get("cost") or "cost",
            effect_name=None if named == NO_EFFECT else named,
            effect=measures.get(named) if named else effect,
            covariates=pl.DataFrame(
                [frame[name] for name in settings["covariates"] if frame.schema.get(name, pl.List) != pl.List]
            ),
            period_starts=starts,
            ids=frame["person_id"],
        )

    @classmethod
    def of_counts(cls, arms: pl.DataFrame, analysis: Mapping[str, Any]) -> "People":
        """Stand-ins, for results whose people are gone. Nobody's cost can then be seen to stand out."""
        people = arms.select("arm", "deaths", "complete_costs", place=pl.int_ranges("people")).explode("place")
        died = (people["place"] < people["deaths"].fill_null(0)).to_numpy()
        complete, everyone = (people["place"] < people["complete_costs"]).to_numpy(), np.arange(people.height)
        measures = {"cost": Measure(MONEY, everyone + 1.0)}
        named, time = analysis.get("effect"), 1 - died / (2 + everyone)
        roles = (analysis.get("cost") or "cost", None if named == NO_EFFECT else named)
        effect = None if named else Measure(TIME, died * time)
        return cls(people["arm"], everyone, time, died, died, complete, measures, *roles, effect)

    def completed(self, tables: Tables) -> "People":
        """With a stand-in for each outcome that is missing: the first people of each arm have it."""
        measures = dict(self.measures)
        for (name, kind), own in tables["outcomes"].group_by("outcome", "kind"):
            if name not in measures:
                values = np.zeros(len(self.arm))
                for arm, count in own.select("arm", "people").iter_rows():
                    values[self.rows[arm][:count]] = 1
                measures[name] = Measure(MONEY if kind == "cost" else COUNT, values)
        return replace(self, measures=measures, effect=measures[self.effect_name] if self.effect_name else self.effect)


def _histories(frame: pl.DataFrame, periods: pl.DataFrame | None) -> tuple[Array | None, dict[str, Array]]:
    """When the periods start, and each of their columns as person by period."""
    if periods is None or periods.is_empty():
        return None, {}
    keys = [name for name in ("person_id", "index_date") if name in periods.columns]
    placed = periods.join(frame.select(keys).with_row_index("`row"), on=keys)
    starts, place = np.unique(placed["start_day"].to_numpy(), return_inverse=True)
    found = {}
    for values in placed.drop(*keys, "period", "start_day", "`row"):
        if values.dtype.is_numeric():
            found[values.name] = np.zeros((frame.height, len(starts)))
            found[values.name][placed["`row"].to_numpy(), place] = values.fill_null(0).to_numpy()
    return starts / DAYS_IN_YEAR, found
