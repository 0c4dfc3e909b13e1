"""Work out what the findings about the data leave in doubt for one study, given its codes, windows and effect."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta

import polars as pl

from claims_ce.cohort.arms import shown_arms
from claims_ce.cohort.rules import deciding_sets, lookback_days, rules_of, used_sets
from claims_ce.study import Study
from claims_ce.study.codes import DESCENDANTS
from claims_ce.study.events import code_sets_in, names_in, sets_behind, washouts
from claims_ce.study.selections import INDICES, ClaimFilter, Selection
from claims_ce.support.findings import rows_of, tally_of
from claims_ce.validate.calendar import by_day, claims_by_day
from claims_ce.validate.code_findings import ICD_PAIRS, misfit_patterns
from claims_ce.validate.doubts import TableSizes, doubts_of_arms, share_of
from claims_ce.validate.gaps import ALL_CLAIMS, FEWEST_CLAIMS, THIN, Gap, gaps_in
from claims_ce.validate.gate import Doubt, with_doubts, with_findings
from claims_ce.validate.whole import doubts_of_source

# Where so many deaths are expected, even a population with a third of the usual death rate would have some.
_EXPECTED_DEATHS = 20
_FIRST_DAY_OF_ICD10 = date(2015, 10, 1)


def with_cohort_doubts(
    quality: pl.DataFrame,
    counts: pl.DataFrame,
    tallies: pl.DataFrame,
    members: pl.DataFrame,
    entries: pl.DataFrame,
    study: Study,
) -> pl.DataFrame:
    """Return the findings and the gaps, each with its share in doubt. `counts` come from sql/cohort/doubts.sql."""
    gaps = _gaps(tallies, members, study)
    quality = with_findings(quality, [(gap.check, gap.subject, gap.months) for gap in gaps])
    if study.treatment.column:
        arm = shown_arms(members, study.treatment.arms)
        counts, members = counts.with_columns(arm), members.with_columns(arm)
    doubts = [_bounded(each, quality, tallies, study) for each in doubts_of_arms(counts, quality, study.counts_deaths)]
    doubts += [*doubts_of_source(quality, counts, tallies, study.source), *_of_gaps(gaps, members, entries, study)]
    doubts += [*_of_systems(study, quality, tallies), *_of_matches(study, tallies), *_of_unmatched_sets(study, tallies)]
    if "code_set_one_icd_version" in quality["check_name"]:
        doubts += _of_icd_versions(study, tallies, members)
    for rows in quality.filter(check_name="labelled_numbers")["rows"]:
        doubts.append(Doubt("labelled_numbers", rows / members.height, "the people of the cohort"))
    expected_deaths = tally_of(tallies, "expected deaths").get("in thousandths", 0) / 1000
    if study.counts_deaths and expected_deaths >= _EXPECTED_DEATHS:
        doubts.append(Doubt("no_deaths"))
    for test in study.column_tests.values():
        # A value of sex that matches nobody is taken for a misspelling, unless the criterion has F or M too.
        is_unmatched = quality["table_name"].str.starts_with(f"{test.column} = ").any()
        has_known_sex = any(str(value).strip().upper() in ("F", "M") for value in test.values)
        if (test.column or "").lower() == "sex" and is_unmatched and not has_known_sex:
            doubts.append(Doubt("value_unmatched"))
    return with_doubts(quality, doubts)


def _gaps(tallies: pl.DataFrame, members: pl.DataFrame, study: Study) -> list[Gap]:
    """Return the gaps in the source that could matter to the study."""
    settings = {setting for rule in rules_of(study) if rule.kind == "cost" for setting in rule.selection.setting}
    if decides_by_drugs(study):
        settings.add("pharmacy")
    gaps = gaps_in(tallies, study.follow_up.data_end, settings, study.cohort.max_gap_days, study.counts_deaths)
    gaps = [gap for gap in gaps if study.has_follow_up or gap.check != "claims_run_out"]
    return [gap for gap in gaps if not _spares_members(gap, members, tallies, study)]


def _spares_members(gap: Gap, members: pl.DataFrame, tallies: pl.DataFrame, study: Study) -> bool:
    """Tell whether the members' own claims go on at their usual rate where all claims run out.

    That is so in an extract that keeps each person's claims only through their follow-up.
    """
    if not gap.subject.startswith(ALL_CLAIMS):
        return False
    zero, last = pl.col("time_zero"), _last_day_followed(study)
    in_gap = (last - pl.max_horizontal(zero, gap.first - timedelta(1))).dt.total_days().clip(0).sum()
    late_days, all_days = members.select(in_gap.alias("in_gap"), (last - zero).dt.total_days().sum()).row(0)
    claims = by_day(tallies, "claims of members")
    late = int(claims.filter(pl.col("day") >= gap.first)["claims"].sum())
    early, early_days = int(claims["claims"].sum()) - late, all_days - late_days
    return bool(late_days and early and late >= FEWEST_CLAIMS and late * early_days >= THIN * early * late_days)


def _last_day_followed(study: Study) -> pl.Expr:
    days = pl.col("follow_up_days").clip(upper_bound=study.follow_up.horizon_days)
    return pl.col("time_zero") + pl.duration(days=days - 1)


def decides_by_drugs(study: Study) -> bool:
    """Tell whether an NDC decides who enters, their arm or an outcome."""
    return any("ndc" in study.codes[name] for name in deciding_sets(study))


def _bounded(doubt: Doubt, quality: pl.DataFrame, tallies: pl.DataFrame, study: Study) -> Doubt:
    """Return the doubt, or a smaller one where the study or the whole source sets a limit to it."""
    if doubt.check == "drug_codes_without_coverage":
        is_open = study.source.drug_coverage is None and tally_of(tallies, "drug coverage").get("deciding services")
        return doubt if is_open else Doubt(doubt.check, 0)
    if doubt.check == "unreadable_value":
        sizes, dates = TableSizes(quality, tallies), tally_of(tallies, "unreadable dates")
        shares = [share_of(rows, sizes.rows(sizes.table_of(label))) for label, rows in dates.items()]
        limit = max(shares) if shares and study.source.service_dates == "line" else 0
        return Doubt(doubt.check, min(doubt.share, limit), doubt.of)
    return doubt


def _of_gaps(gaps: Sequence[Gap], members: pl.DataFrame, entries: pl.DataFrame, study: Study) -> Iterator[Doubt]:
    """Yield the share of each arm whose windows reach a gap in claims, and of all entries for a gap in coverage."""
    lookbacks = [-rule.window[0] for rule in rules_of(study) if rule.kind != "column"]
    start = pl.col("index_date") - timedelta(min(max(*lookbacks, *washouts(study).values(), 0), lookback_days(study)))
    end = _last_day_followed(study)
    in_claims = [gap for gap in gaps if not gap.uncovered]
    for check in sorted({gap.check for gap in gaps}):
        reached = ((start <= gap.last) & (end >= gap.first) for gap in in_claims if gap.check == check)
        for arm, share in members.group_by("arm").agg(pl.any_horizontal(end.is_null(), *reached).mean()).iter_rows():
            yield Doubt(check, share, f'the people of the arm "{arm}", whose windows reach those days')
    for gap in gaps:
        if gap.uncovered:  # It can have kept anyone out of the cohort.
            first, last = gap.first - timedelta(study.last_day), gap.last + timedelta(lookback_days(study))
            could_reach = entries.select(pl.col("index_date").is_between(first, last).mean()).item()
            yield Doubt(gap.check, gap.uncovered * could_reach, "the people who could enter")


def _systems_of(study: Study, names: Iterable[str]) -> set[str]:
    return {"concept" if system == DESCENDANTS else system for name in names for system in study.codes[name]}


def _of_systems(study: Study, quality: pl.DataFrame, tallies: pl.DataFrame) -> Iterator[Doubt]:
    """Yield the shares of a system's codes that do not fit it, or whose system was guessed."""
    systems, in_system = _systems_of(study, used_sets(study)), tally_of(tallies, "system")
    if any(each.kind in INDICES for each in study.covariates.values()):
        systems |= {"icd9dx", "icd10dx"}
    for system, rows in tally_of(tallies, "unmatched misfits").items():
        # DE-SynPUF's procedure columns hold diagnoses, which have a check of their own.
        if system in systems and not (system == "icd9px" and "diagnosis_as_procedure" in quality["check_name"]):
            yield Doubt("code_misfit", share_of(rows, in_system[system]), f"the {system} codes")
    if systems - {"concept"}:
        coded = sum(rows for system, rows in in_system.items() if system != "concept")
        unknown = rows_of(quality, "source_concept_unknown")
        yield Doubt("source_concept_unknown", share_of(unknown, coded), "the source codes")


def _of_matches(study: Study, tallies: pl.DataFrame) -> Iterator[Doubt]:
    """Yield the shares of a code set's matches that may be false, or that lie on rows which are left out."""
    counts = []
    for check, tally, read in (
        ("code_too_short", "ambiguous codes", used_sets(study)),
        ("procedure_may_be_diagnosis", "later procedures", _read_past_first_position(study)),
    ):
        counts += [(check, name, rows) for name, rows in tally_of(tallies, tally).items() if name in read]
    entering = code_sets_in(study, [*study.cohort.index, *study.treatment.codes])
    for key, rows in tally_of(tallies, "lost from code set").items():
        check, name = json.loads(key)
        if name in entering:
            counts.append((check, name, rows))
    matches = tally_of(tallies, "code set")
    for check, name, rows in counts:
        yield Doubt(check, share_of(rows, matches[name]), f'the codes that "{name}" matches')


def _read_past_first_position(study: Study) -> set[str]:
    """Return the code sets that some rule reads in any position of a claim, and not only in the first."""

    def sets_of(claim_filter: ClaimFilter) -> Iterator[str]:
        if claim_filter.position != 1:
            for name in names_in(claim_filter):
                yield from sets_of(study.events[name]) if name in study.events else [name]

    conditions = (each for event in study.events.values() for each in event.conditions)
    claim_filters = [Selection(codes=study.cohort.index), *conditions, *(rule.selection for rule in rules_of(study))]
    return {name for claim_filter in claim_filters for name in sets_of(claim_filter)}


def _of_unmatched_sets(study: Study, tallies: pl.DataFrame) -> Iterator[Doubt]:
    """Yield a doubt for codes that no row could have, or on which the effect rests. Others may just be rare."""
    used, matched, present = used_sets(study), tally_of(tallies, "code set").keys(), tally_of(tallies, "system").keys()
    if any(name in used for name, _ in misfit_patterns(tallies, study)):
        yield Doubt("pattern_misfit")
    effect = study.outcomes.get(study.analysis.effect or "")
    of_effect = code_sets_in(study, effect.codes if effect else ())
    effect_is_empty = of_effect and matched.isdisjoint(of_effect)
    names_by_rule = [study.cohort.index, *(rule.selection.codes for rule in rules_of(study))]
    systems_by_rule = (_systems_of(study, code_sets_in(study, names)) for names in names_by_rule)
    if effect_is_empty or any(systems and present.isdisjoint(systems) for systems in systems_by_rule):
        yield Doubt("code_set_unmatched")


def _of_icd_versions(study: Study, tallies: pl.DataFrame, members: pl.DataFrame) -> Iterator[Doubt]:
    """Yield the share of codes that a code set of one ICD version misses, where the study reads the other's years."""
    in_system, days = tally_of(tallies, "system"), claims_by_day(tallies)["day"]
    spans_both, index_date = days[0] < _FIRST_DAY_OF_ICD10 <= days[-1], pl.col("index_date")
    # Whoever has an index code of the other version never enters, so the whole index period counts.
    start, end = study.cohort.index_period
    windows = [(study.cohort.index, pl.lit(start), pl.lit(end))]
    for rule in rules_of(study):
        first, last = (timedelta(min(day, study.last_day)) for day in rule.window)
        windows.append((rule.selection.codes, index_date + first, index_date + last))
    for names, first_day, last_day in windows:
        systems = _systems_of(study, sets_behind(study, names))
        for old, new in ICD_PAIRS:
            listed, missed = (old, new) if old in systems else (new, old)
            if listed in systems and missed not in systems and missed in in_system:
                share = share_of(in_system[missed], in_system[missed] + in_system.get(listed, 0))
                reaches = first_day < _FIRST_DAY_OF_ICD10 if missed == old else last_day >= _FIRST_DAY_OF_ICD10
                reached = members.select(reaches.mean()).item() if spans_both else 1
                yield Doubt("code_set_one_icd_version", min(share, reached), f"the codes of {old} and {new}")
