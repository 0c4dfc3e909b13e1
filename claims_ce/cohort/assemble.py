"""Put the partitions of the people together into the cohort, with its attrition and its data quality."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TYPE_CHECKING

import polars as pl

from claims_ce.cohort.arms import arm_findings, shown_arms, with_levels_of
from claims_ce.cohort.derive import Partition
from claims_ce.cohort.diagnostics import cohort_diagnostics, early_outcome_findings
from claims_ce.cohort.doubts import with_cohort_doubts
from claims_ce.cohort.person_columns import one_spelling, typed_columns
from claims_ce.cohort.rules import entry_keys, lookback_days
from claims_ce.cohort.steps import attrition_of, members_among
from claims_ce.errors import DataError, StudyError
from claims_ce.study import Study
from claims_ce.study.events import traits_by_event, union
from claims_ce.study.lifetime import AGE, SEX
from claims_ce.study.selections import COMPLETE, LAST_DAY
from claims_ce.study.treatment import TREATMENT_DAY
from claims_ce.study.words import picked
from claims_ce.support import findings
from claims_ce.support.cautions import with_accepted
from claims_ce.support.display import Displayable, Section
from claims_ce.support.findings import tally_of
from claims_ce.support.resources import read_yaml
from claims_ce.validate.delivery import Earlier, delivery_of, with_losses
from claims_ce.validate.gate import passed_by_gate, with_findings
from claims_ce.validate.options import with_stored_options
from claims_ce.validate.whole import data_quality

if TYPE_CHECKING:
    import pandas

_AT_TIME_ZERO = ("person_id", "arm", "index_date", "time_zero")


@dataclass(frozen=True, repr=False)
class Cohort(Displayable):
    """A cohort holds the people of a study, as Polars frames.

    `frame` has one row per entry, which is usually a person, `periods` one per entry and period of follow-up, and
    `attrition` one per rule. `data_quality` and `quarantine` say what was done to the claims,
    `diagnostics` has those that need no estimate, and `delivery` counts the source by month. `claims` and `codes`
    are the members' own, if `build_cohort` was asked for them.

    >>> cohort = ce.build_cohort("study.toml")
    >>> cohort.frame.group_by("arm").len()
    """

    frame: pl.DataFrame
    attrition: pl.DataFrame
    data_quality: pl.DataFrame
    periods: pl.DataFrame
    quarantine: pl.DataFrame
    diagnostics: pl.DataFrame
    name: str = field(default="", compare=False)
    delivery: pl.DataFrame = field(default_factory=pl.DataFrame, compare=False)
    _claims: tuple[pl.DataFrame, pl.DataFrame] | None = field(default=None, compare=False)

    @property
    def claims(self) -> pl.DataFrame:
        """This has one row per entry and claim, or part of one with its own days. `day` counts from the index date."""
        return self._claims_and_codes()[0]

    @property
    def codes(self) -> pl.DataFrame:
        """This has one row per entry and code of those claims, on the day of its service."""
        return self._claims_and_codes()[1]

    def _claims_and_codes(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        if self._claims is None:
            raise StudyError("This cohort was built without its claims. Call build_cohort with claims=True.")
        return self._claims

    @property
    def warnings(self) -> list[str]:
        """This has a sentence for each data-quality finding that could change the result."""
        return findings.warnings(self.data_quality)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return `frame` as a pandas frame."""
        return self.frame.to_pandas()

    def _sections(self) -> list[Section]:
        people = self.frame["person_id"].n_unique()
        has_repeats = self.frame.height > people
        size = f"{self.frame.height:,} entries of {people:,} people" if has_repeats else f"{people:,} people"
        count = pl.len().alias("entries" if has_repeats else "people")
        frame = self.frame.with_columns(shown_arms(self.frame))
        arms, reasons = frame.group_by("arm").agg(count), pl.DataFrame()
        if "died" in frame:
            arms = frame.group_by("arm").agg(count, pl.col("died", "cost_complete").sum())
            censored = frame.filter(~pl.col("cost_complete"))
            reasons = censored.group_by("arm", "censor_reason").agg(count).sort("arm", "censor_reason")
        flagged = self.diagnostics.filter(pl.col("status") != "pass").to_dicts()
        return [
            ("Read this first", findings.alarms(self.data_quality)),
            (f"Cohort {self.name}: {size}", self.attrition.drop("step")),
            ("Arms", arms.sort("arm")),
            ("Censored before the horizon", reasons),
            ("Warnings", self.warnings),
            ("Diagnostics", [f"{row['status'].upper()} {row['name']}: {row['message']}" for row in flagged]),
        ]


def assemble(partitions: Sequence[Partition], study: Study, earlier: Earlier | None = None) -> Cohort:
    """Return the cohort, unless the data could change the answer. The delivery is compared with an `earlier` one."""
    entries, periods, counted, tallies, quarantine, in_doubt, claims, codes = (
        pl.concat(getattr(partition, name) for partition in partitions)
        for name in ("people", "periods", "findings", "tallies", "quarantine", "doubts", "claims", "codes")
    )
    study = replace(study, source=with_stored_options(study.source, tallies))
    if tally_of(tallies, "drug coverage")["required"]:
        study = replace(study, source=replace(study.source, drug_coverage=True))
    if study.treatment.column:  # Each level takes its commonest spelling among the people of all partitions.
        spellings = pl.DataFrame({"written": entries["arm"], "arm": one_spelling(entries["arm"])})
        entries = entries.with_columns(spellings["arm"])
        in_doubt = in_doubt.with_columns(pl.col("arm").replace(dict(spellings.unique().iter_rows())))
    quality = data_quality(counted, tallies, study)
    attrition = attrition_of(entries, tally_of(tallies, "rows")["person"], study)
    _require_members(attrition, quality)
    if not study.has_follow_up:  # The data matter only as far as the entries' windows reach.
        last = entries.select(pl.col("index_date").max()).item() + timedelta(study.last_day)
        study = replace(study, follow_up=replace(study.follow_up, data_end=last))
    _require_costs_valued(quality, tallies, study)

    cost_complete = pl.col("died") | (pl.col("follow_up_days") >= study.follow_up.horizon_days)
    members = members_among(entries, study).sort(entry_keys(study)).with_columns(cost_complete=cost_complete)
    members, found = typed_columns(members, tallies, study)
    with_levels = with_levels_of(members, study)
    found += [*early_outcome_findings(members, with_levels), *arm_findings(entries, members, study)]
    quality = with_cohort_doubts(with_findings(quality, found), in_doubt, tallies, members, entries, study)
    delivery = delivery_of(tallies, entries, study, lookback_days(study))
    quality = passed_by_gate(with_losses(quality, delivery, members, earlier, study), study.accept)

    frame, periods = members.select(*columns_of(study)), _periods_in_order(periods, members, study)
    diagnostics = with_accepted(cohort_diagnostics(entries, frame.height, tallies, quality, with_levels), study.accept)
    quarantine = quarantine.sort(pl.all())
    listed = (_claims_in_order(claims), _claims_in_order(codes)) if study.lists_claims else None
    return Cohort(frame, attrition, quality, periods, quarantine, diagnostics, study.name, delivery, listed)


def _periods_in_order(periods: pl.DataFrame, members: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Return the periods in the order of their members, each with its `start_day`."""
    keys = entry_keys(study)
    ranks = periods.select(keys).join(members.select(keys).with_row_index("rank"), keys, "left", maintain_order="left")
    # One number sorts far faster than an id and a period.
    periods = periods.sort(ranks["rank"].cast(pl.Int64) * 2**32 + periods["period"])
    periods.insert_column(len(keys) + 1, (pl.col("period") * study.follow_up.period).alias("start_day"))
    return periods if study.has_follow_up else periods.clear()


def columns_of(study: Study) -> list[str]:
    """Return the columns of a cohort's frame."""
    columns = list(read_yaml("schemas/results/cohort")["columns"]) if study.has_follow_up else list(_AT_TIME_ZERO)
    if study.treatment.has_grace:
        columns.append(TREATMENT_DAY)
    columns += [*study.treatment.codes, *study.covariates, *((AGE, SEX) if study.lifetime else ())]
    columns += [name + end for name in study.outcomes for end in ("", COMPLETE, LAST_DAY)]
    return list(dict.fromkeys([*columns, study.analysis.cluster or "person_id"]))


def _claims_in_order(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort("person_id", "index_date", "day", pl.exclude("person_id", "index_date", "day"))


def _require_members(attrition: pl.DataFrame, quality: pl.DataFrame) -> None:
    if not attrition["remaining"][-1]:
        rule, removed = attrition.filter(remaining=0).select("rule", "removed").row(0)
        fault = f'The cohort is empty: the rule "{rule}" removed the last {removed:,} people.'
        raise DataError("\n".join([f"{fault} Check that rule's codes, dates and window.", *findings.warnings(quality)]))


def _require_costs_valued(quality: pl.DataFrame, tallies: pl.DataFrame, study: Study) -> None:
    """Raise if the allowed amounts are missing, a price does not do what it says, or a year has no price index."""
    if set(tally_of(tallies, "allowed amounts")) == {"missing"}:
        raise DataError('cost.amount: no claim of the cohort has an allowed amount. Supply them, or use "paid".')
    applied, on_spans = quality.filter(check_name="price_applied")["table_name"], tally_of(tallies, "fees on spans")
    for name, price in study.prices.items():
        if name in study.inherited_prices:
            continue
        if name not in applied:  # The list price would be published as if it were the negotiated one.
            raise DataError(
                f"prices.{name}: {picked(price)} matches nothing in the cost that is compared, so this price would "
                "change nothing. Check its codes with `claims-ce codes`, and which settings count as cost."
            )
        if (
            (price.per_days or 1) > 1
            and name not in on_spans
            and not union(price.codes, traits_by_event(study)).stretched
        ):
            raise DataError(
                f"prices.{name}: the fee is for {price.per_days:g} days, and each occurrence of {picked(price)} lasts "
                'one. Name an event whose `days` say how long it lasts, such as days = "supply", or remove per_days.'
            )
    study.valuation.require_years(map(int, tally_of(tallies, "unpriced years")))
