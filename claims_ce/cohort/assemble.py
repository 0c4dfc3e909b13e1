"""Puts the shares together into the cohort, its attrition and its data quality."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TYPE_CHECKING

import polars as pl

from claims_ce.cohort.arms import arm_findings, shown_arms, with_levels_of
from claims_ce.cohort.before_time_zero import early_outcome_findings
from claims_ce.cohort.column_types import one_spelling, typed_columns
from claims_ce.cohort.derive import Share
from claims_ce.cohort.diagnostics import cohort_diagnostics
from claims_ce.cohort.doubts import doubts_of, gaps_of
from claims_ce.cohort.prices import require_prices_applied
from claims_ce.cohort.rules import lookback_days
from claims_ce.cohort.steps import members_among, steps_of
from claims_ce.errors import DataError, StudyError
from claims_ce.study import Study
from claims_ce.study.events import sampled_events
from claims_ce.study.lifetime import AGE, SEX
from claims_ce.study.selections import COMPLETE, LAST_DAY
from claims_ce.study.treatment import TREATMENT_DAY
from claims_ce.study.words import ENTRIES
from claims_ce.support import findings
from claims_ce.support.cautions import with_accepted
from claims_ce.support.display import Displayable, Section
from claims_ce.support.findings import tally_of
from claims_ce.support.resources import read_yaml
from claims_ce.validate.delivery import Earlier, delivery_of, with_losses
from claims_ce.validate.gate import settled, with_doubts
from claims_ce.validate.options import with_stored_options
from claims_ce.validate.whole import data_quality

if TYPE_CHECKING:
    import pandas

_AT_TIME_ZERO = ("person_id", "arm", "index_date", "time_zero")


@dataclass(frozen=True, repr=False)
class Cohort(Displayable):
    """The people of a study, as Polars frames.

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
        """One row per entry and claim, or part of one with days of its own. `day` counts from the index date."""
        return self._listed()[0]

    @property
    def codes(self) -> pl.DataFrame:
        """One row per entry and code of those claims, on the day of its service."""
        return self._listed()[1]

    def _listed(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        if self._claims is None:
            raise StudyError("This cohort was built without its claims. Call build_cohort with claims=True.")
        return self._claims

    @property
    def warnings(self) -> list[str]:
        """A sentence for each data-quality finding that could change the result."""
        return findings.warnings(self.data_quality)

    def to_pandas(self) -> "pandas.DataFrame":
        """`frame` as a pandas frame."""
        return self.frame.to_pandas()

    def _sections(self) -> list[Section]:
        people = self.frame["person_id"].n_unique()
        entries = f"{self.frame.height:,} entries of " * (self.frame.height > people)
        count = pl.len().alias("entries" if entries else "people")
        frame = self.frame.with_columns(shown_arms(self.frame))
        arms, reasons = frame.group_by("arm").agg(count), pl.DataFrame()
        if "died" in frame:
            arms = frame.group_by("arm").agg(count, pl.col("died", "cost_complete").sum())
            censored = frame.filter(~pl.col("cost_complete"))
            reasons = censored.group_by("arm", "censor_reason").agg(count).sort("arm", "censor_reason")
        doubts = self.diagnostics.filter(pl.col("status") != "pass")
        return [
            ("Read this first", findings.alarms(self.data_quality)),
            (f"Cohort {self.name}: {entries}{people:,} people", self.attrition.drop("step")),
            ("Arms", arms.sort("arm")),
            ("Censored before the horizon", reasons),
            ("Warnings", self.warnings),
            ("Diagnostics", [f"{row['status'].upper()} {row['name']}: {row['message']}" for row in doubts.to_dicts()]),
        ]


def assemble(shares: Sequence[Share], study: Study, earlier: Earlier | None = None) -> Cohort:
    """Return the cohort, unless the data could change the answer. The delivery is compared with an `earlier` one."""
    entries, periods, found, tallies, quarantine, in_doubt = (
        pl.concat(getattr(share, name) for share in shares)
        for name in ("people", "periods", "findings", "tallies", "quarantine", "doubts")
    )
    study = replace(study, source=with_stored_options(study.source, tallies))
    if tally_of(tallies, "drug coverage")["required"]:
        study = replace(study, source=replace(study.source, drug_coverage=True))
    if study.treatment.column:
        spellings = pl.DataFrame({"written": entries["arm"], "arm": one_spelling(entries["arm"])})
        entries = entries.with_columns(spellings["arm"])
        in_doubt = in_doubt.with_columns(pl.col("arm").replace(dict(spellings.unique().iter_rows())))
    people, quality = entries, data_quality(found, tallies, study)
    every = study.cohort.entry == "every"
    counts = [("People in the data", tally_of(tallies, "rows")["person"])]
    index = "event" if sampled_events(study, study.cohort.index) else "claim"
    counts.append((f"Has an index {index} ({' or '.join(study.cohort.index)})", people["person_id"].n_unique()))
    counts += [(ENTRIES, people.height)] * every
    for step in steps_of(study):
        people = people.filter(step.passes)
        counts.append((step.rule, people.height if every else people["person_id"].n_unique()))
    people = members_among(people, study)
    attrition = pl.DataFrame(counts, ["rule", "remaining"], orient="row").select(
        step=pl.int_range(pl.len(), dtype=pl.Int32),
        rule="rule",
        removed=(-pl.col("remaining").diff().fill_null(0)).clip(0),
        remaining="remaining",
    )
    _require_people(people, attrition, quality)
    if not study.has_follow_up:  # The data matter only as far as the entries' windows reach.
        last = entries.select(pl.col("index_date").max()).item() + timedelta(study.last_day)
        study = replace(study, follow_up=replace(study.follow_up, data_end=last))
    if set(tally_of(tallies, "allowed amounts")) == {"missing"}:
        raise DataError('cost.amount: no claim of the cohort has an allowed amount. Supply them, or use "paid".')
    require_prices_applied(quality, tallies, study)
    study.valuation.require_years(map(int, tally_of(tallies, "unpriced years")))

    keys = ["person_id", *["index_date"] * every]
    people = people.sort(keys).with_columns(
        cost_complete=pl.col("died") | (pl.col("follow_up_days") >= study.follow_up.horizon_days)
    )
    (people, of_columns), gaps = typed_columns(people, tallies, study), gaps_of(tallies, people, study)
    of_gaps = pl.DataFrame([(gap.check, gap.subject, gap.months) for gap in gaps], of_columns.schema, orient="row")
    with_levels = with_levels_of(people, study)
    of_cohort = [of_columns, of_gaps, early_outcome_findings(people, with_levels), arm_findings(entries, people, study)]
    quality = findings.data_quality(pl.concat([quality, *of_cohort], how="diagonal"))
    shown = shown_arms(people, study.treatment.arms) if study.treatment.column else pl.col("arm")
    doubts = doubts_of(study, quality, in_doubt.with_columns(shown), tallies, people.with_columns(shown), entries, gaps)
    quality = with_doubts(quality, doubts)
    delivery = delivery_of(tallies, entries, study, lookback_days(study))
    quality = settled(with_losses(quality, delivery, people, earlier, study), study.accept)
    # One number sorts far faster than an id and a period.
    ranks = periods.select(keys).join(
        people.select(keys).with_row_index("rank"), on=keys, how="left", maintain_order="left"
    )
    periods = periods.sort(ranks["rank"].cast(pl.Int64) * 2**32 + periods["period"])
    periods.insert_column(len(keys) + 1, (pl.col("period") * study.follow_up.period).alias("start_day"))
    frame = people.select(*columns_of(study))
    diagnostics = with_accepted(cohort_diagnostics(entries, frame.height, tallies, quality, with_levels), study.accept)
    claims, codes = (pl.concat(getattr(share, name) for share in shares) for name in ("claims", "codes"))
    listed = (_in_order(claims), _in_order(codes)) if study.lists_claims else None
    periods = periods if study.has_follow_up else periods.clear()
    return Cohort(
        frame, attrition, quality, periods, quarantine.sort(pl.all()), diagnostics, study.name, delivery, listed
    )


def columns_of(study: Study) -> list[str]:
    """Return the columns of a cohort's frame."""
    columns = list(read_yaml("schemas/results/cohort")["columns"]) if study.has_follow_up else list(_AT_TIME_ZERO)
    if study.treatment.has_grace:
        columns.append(TREATMENT_DAY)
    columns += [*study.treatment.codes, *study.covariates, *((AGE, SEX) if study.lifetime else ())]
    columns += [name + end for name in study.outcomes for end in ("", COMPLETE, LAST_DAY)]
    return list(dict.fromkeys([*columns, study.analysis.cluster or "person_id"]))


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort("person_id", "index_date", "day", pl.exclude("person_id", "index_date", "day"))


def _require_people(people: pl.DataFrame, attrition: pl.DataFrame, quality: pl.DataFrame) -> None:
    if people.is_empty():
        hints = "".join(f"\n{warning}" for warning in findings.warnings(quality))
        last = attrition.filter(pl.col("remaining") == 0).row(0, named=True)
        raise DataError(
            f'The cohort is empty: the rule "{last["rule"]}" removed the last {last["removed"]:,} people. Check that '
            f"rule's codes, dates and window.{hints}"
        )
