"""Makes the table `support`, which says how many people each estimate rests on, and how far ten could move it.

It is made once, from a run's people. The gate then needs nothing but the result tables.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.data import OutcomeData
from claims_ce.estimation.inputs.missing import as_levels
from claims_ce.study.labels import COSTS
from claims_ce.study.lifetime import HORIZON, STATED
from claims_ce.study.prices import BUDGET_COST, PRICED_PART
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.selections import COMPLETE, LIFE_YEARS
from claims_ce.support.tables import Tables, conform

if TYPE_CHECKING:
    from claims_ce.estimation.inputs.sample import Sample

TEN = 10  # the people whose reach is stored
UP_TO_HORIZON = "`horizon"  # in place of a scenario, for what a lifetime's estimate is without its tail
_NOISE = 1e-9  # a relative difference that comes only from floating-point arithmetic


@dataclass(frozen=True)
class Measure:
    """What each entry adds to a mean."""

    kind: str  # as in the table of outcomes
    values: pl.Series
    is_final: pl.Series | bool = True


@dataclass(frozen=True)
class People:
    """The entries of a run. `entries` has each one's `arm`, `person` (a number) and `time` of follow-up."""

    entries: pl.DataFrame
    cost: Measure
    effect: Measure | None
    outcomes: Mapping[str, Measure]
    covariates: pl.DataFrame
    subgroups: Mapping[str, pl.Series]
    amounts: Mapping[str, Measure] = field(default_factory=dict)  # the parts of the cost behind prices and a budget

    @cached_property
    def has_repeats(self) -> bool:
        return self.entries["person"].n_unique() < self.entries.height

    @classmethod
    def of_cohort(cls, frame: pl.DataFrame, periods: pl.DataFrame | None, settings: Mapping[str, Any]) -> "People":
        """Return the people of a study's cohort, by the settings of its run. Whatever the frames lack is left out."""
        analysis, complete = settings["analysis"], frame["cost_complete"]
        years = frame["follow_up_days"] / DAYS_IN_YEAR
        time = years.clip(0, settings["follow_up"]["horizon_days"] / DAYS_IN_YEAR)
        outcomes = {"cost": Measure("cost", frame["cost"], complete), LIFE_YEARS: Measure("time", time, complete)}
        amounts = {}
        if periods is not None:
            keys = [name for name in ("person_id", "index_date") if name in periods.columns]
            priced = [name for name in periods.columns if name.startswith((PRICED_PART, BUDGET_COST))]
            parts = periods.group_by(keys).agg(pl.col(name).sum() for name in (*COSTS[1:], *priced) if name in periods)
            parts = frame.select(keys).join(parts, keys, "left", maintain_order="left").drop(keys).fill_null(0)
            amounts = {part.name: Measure("cost", part, complete) for part in parts.select(priced)}
            outcomes |= {part.name: Measure("cost", part, complete) for part in parts.drop(priced)}
        for name, outcome in settings.get("outcomes", {}).items():
            if name in frame.columns:
                outcomes[name] = Measure(outcome["kind"], frame[name], frame[name + COMPLETE])
        life = Measure("time", time if analysis["life_years"] == "restricted" else years, complete)
        unknown = Measure("cost", frame["cost"], is_final=False)
        return cls(
            entries=frame.select("arm", person=pl.col("person_id").rank("dense"), time=time),
            cost=outcomes.get(analysis.get("cost") or "cost", unknown),
            effect=outcomes.get(analysis["effect"]) if analysis.get("effect") else life,
            outcomes=outcomes,
            covariates=frame[[name for name in settings["covariates"] if name in frame.columns]],
            subgroups={name: frame[name] for name in analysis.get("subgroups", ()) if name in frame.columns},
            amounts=amounts,
        )

    @classmethod
    def of_sample(cls, sample: "Sample") -> "People":
        """Return the people of the table that `estimate` was given."""
        data = sample.data

        def measure(outcome: OutcomeData) -> Measure:
            is_final = data.complete if outcome.settled is None else outcome.settled < np.inf
            return Measure(outcome.kind, pl.Series(outcome.values), pl.Series(is_final))

        effect, cost = data.effect_and_cost
        time = data.time if data.died is not None else np.full(data.size, np.inf)
        return cls(
            entries=sample.variables.select("arm", person=pl.int_range(pl.len()), time=time),
            cost=measure(cost),
            effect=replace(measure(effect), kind="time") if data.has_life_years else measure(effect),
            outcomes={each.name: measure(each) for each in (data.life_years, effect, cost, *data.outcomes)},
            covariates=sample.variables,
            subgroups=sample.subgroups,
        )


def main_support(people: People, tables: Tables) -> pl.DataFrame:
    """Return the support of each arm's count, cost and effect, which is all that a scenario needs."""
    return pl.concat(conform("support", rows) for rows in _main(_for_life(people, tables)))


def _for_life(people: People, tables: Tables) -> People:
    """Return the people with their values scaled up to a lifetime's, if the estimates are for one.

    A year of a budget is given at least a year's share of the cost, since one past the horizon is modelled on that.
    """
    if (rows := conform("lifetime", tables.get("lifetime"))).is_empty():
        return people

    def scaled(measure: Measure, column: str) -> Measure:
        whole, seen = (rows.filter(assumption=name)[column] for name in (STATED, HORIZON))
        ratio = (whole / seen).filter(seen != 0).abs().max()
        return replace(measure, values=measure.values * max(1.0, ratio or 1.0))

    cost = scaled(people.cost, "mean_cost")
    outcomes = {
        name: scaled(measure, "mean_cost") if name in COSTS or measure is people.cost else measure
        for name, measure in people.outcomes.items()
    }
    yearly = people.cost.values / max(people.entries.select(pl.col("time").max()).item(), 1.0)
    amounts = {
        name: scaled(measure, "mean_cost")
        if name.startswith(PRICED_PART)
        else replace(measure, values=measure.values.zip_with(measure.values > yearly, yearly))
        for name, measure in people.amounts.items()
    }
    effect = people.effect and scaled(people.effect, "mean_effect")
    return replace(people, cost=cost, effect=effect, outcomes=outcomes, amounts=amounts)


def support_of(observed: People, tables: Tables) -> pl.DataFrame:
    """Return the support of every estimate in these tables, but for the scenarios."""
    people = _for_life(observed, tables)
    parts = [*_main(people), *_outcomes(people, tables["outcomes"]), *_covariates(people, tables)]
    if people is not observed:
        parts += [rows.with_columns(scenario=pl.lit(UP_TO_HORIZON)) for rows in _main(observed)]
    for name, measure in people.amounts.items():
        parts.append(_summary(people, measure).with_columns(measure=pl.lit("amount"), subject=pl.lit(name)))
    parts += _hazards(people, tables["hazard_ratios"])
    times = pl.concat(tables[name]["time"] for name in ("survival", "cumulative_cost", "outcome_curves"))
    return pl.concat(conform("support", rows) for rows in (*parts, *_followed(people, times.unique().sort())))


def _main(people: People, level: pl.Series | None = None) -> Iterator[pl.DataFrame]:
    yield _summary(people, None, level).with_columns(measure=pl.lit("people"))
    yield _summary(people, people.cost, level).with_columns(measure=pl.lit("cost"))
    if people.effect:
        yield _summary(people, people.effect, level).with_columns(measure=pl.lit("effect"))


def _summary(people: People, measure: Measure | None, level: pl.Series | None = None) -> pl.DataFrame:
    """Return a row for each arm, or each arm and level. With no measure, it is about the entries themselves."""
    groups, value, distance = ["arm"] if level is None else ["arm", "level"], pl.col("value"), pl.col("distance")
    rows = people.entries.with_columns(level=level, entries=1, distance=1.0, is_final=True)
    longest_time = 0.0
    if measure:
        rows = rows.with_columns(
            value=pl.lit(measure.values).cast(pl.Float64).fill_nan(None), is_final=measure.is_final
        )
        if measure.kind == "time":
            # A censored time says nothing of the mean. However few died, ten more could, and lose half of the time.
            longest_time = rows.select(value.max()).item() or 0.0
            rows = rows.with_columns(pl.when("is_final").then(value))
        median = value.quantile(0.5, "lower").over(groups)
        gap = (value - median).abs()
        rows = rows.with_columns(distance=pl.when(gap > _NOISE * median.abs()).then(gap).otherwise(0.0))
    if people.has_repeats:
        rows = rows.group_by(*groups, "person").agg(pl.col("entries", "distance").sum(), pl.col("is_final").any())
    return (
        rows.group_by(groups)
        .agg(
            pl.col("entries").sum(),
            people=pl.col("is_final").sum(),
            events=(distance > 0).sum(),
            largest_share=(distance.max() / distance.sum()).fill_nan(0),
            reach=distance.top_k(TEN).sum().clip(TEN * longest_time / 2) / pl.col("entries").sum(),
        )
        .with_columns(pl.col("largest_share", "reach").round_sig_figs(9), kind=pl.lit(measure and measure.kind))
        .sort(groups)
    )


def _outcomes(people: People, outcomes: pl.DataFrame) -> Iterator[pl.DataFrame]:
    for (name,), estimates in outcomes.group_by("outcome", maintain_order=True):
        if (measure := people.outcomes.get(name)) is None:
            continue
        rows = curve = _summary(people, measure).with_columns(subject=pl.lit(name))
        if measure.kind == "time":  # Its curve is a share of the people.
            curve = rows.drop("reach").join(_summary(people, None).select("arm", "reach"), "arm")
        if estimates["per_days"][0]:  # The estimate is a rate, and the curve is not.
            amounts = people.entries.with_columns(amount=measure.values).group_by("arm").agg(pl.col("amount").mean())
            rows = rows.join(estimates.select("arm", "mean").join(amounts, "arm"), "arm", maintain_order="left")
            rows = rows.with_columns(pl.col("reach") * (pl.col("mean") / pl.col("amount")).abs())
        yield rows.with_columns(measure=pl.lit("outcome"))
        yield curve.sort("arm").with_columns(measure=pl.lit("curve"))


def _hazards(people: People, ratios: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yield the support of each hazard ratio, whose events are the people whose time ended before the longest."""
    for name in ratios["outcome"].unique(maintain_order=True):
        outcome = people.outcomes.get(name)
        time = outcome if outcome and outcome.kind == "time" else people.outcomes[LIFE_YEARS]
        has_event = pl.lit(time.is_final) & (pl.lit(time.values) < pl.lit(time.values).max())
        rows = people.entries.with_columns(has_event=has_event).group_by("arm")
        person = pl.col("person")
        counts = rows.agg(entries=pl.len(), people=person.n_unique(), events=person.filter("has_event").n_unique())
        yield counts.sort("arm").with_columns(measure=pl.lit("hazard"), subject=pl.lit(name))


def _covariates(people: People, tables: Tables) -> Iterator[pl.DataFrame]:
    baseline = tables["baseline"]
    numbers = set(baseline.filter(pl.col("level").is_null())["covariate"])
    for values in people.covariates:
        name = pl.lit(values.name)
        if values.name in numbers:
            known = values.cast(pl.Float64).fill_nan(None)
            yield _summary(people, Measure("measure", known)).with_columns(measure=pl.lit("covariate"), subject=name)
            squares = people.entries.select((pl.lit(known) - pl.lit(known).mean().over("arm")) ** 2).to_series()
            yield _summary(people, Measure("measure", squares)).with_columns(measure=pl.lit("variance"), subject=name)
        elif values.name in baseline["covariate"] and values.name not in people.subgroups:
            yield _summary(people, None, as_levels(values)).with_columns(measure=pl.lit("people"), covariate=name)
    for covariate, values in people.subgroups.items():
        yield from (rows.with_columns(covariate=pl.lit(covariate)) for rows in _main(people, as_levels(values)))


def _followed(people: People, times: pl.Series) -> Iterator[pl.DataFrame]:
    """Yield for each arm how many are still followed at each of these times."""
    for (arm,), rows in sorted(people.entries.group_by("arm"), key=lambda group: group[0]):
        ends = {"entries": rows["time"], "people": rows.group_by("person").agg(pl.col("time").max())["time"]}
        counts = {name: len(end) - end.sort().search_sorted(times * (1 - _NOISE), "left") for name, end in ends.items()}
        yield pl.DataFrame({"time": times, **counts}).with_columns(measure=pl.lit("people"), arm=pl.lit(arm))
