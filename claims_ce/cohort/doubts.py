"""What the findings about the data leave in doubt for one study, given its codes, its windows and its effect."""

import json
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import polars as pl

from claims_ce.cohort.rules import lookback_days, rules_of
from claims_ce.study import Study
from claims_ce.study.codes import DESCENDANTS
from claims_ce.study.events import code_sets_in, deciding_sets, sets_behind, used_sets
from claims_ce.study.selections import INDICES
from claims_ce.support.findings import tally_of
from claims_ce.validate.code_findings import misfit_patterns
from claims_ce.validate.doubts import Tables, of_arms, share_of
from claims_ce.validate.gate import Doubt
from claims_ce.validate.months import Gap, gaps_in
from claims_ce.validate.whole import doubts_of_source

_IMPLAUSIBLE_DEATHS = 20  # expected, where there are none; even a population at a third of that rate would have some
_FIRST_DAY_OF_ICD10 = date(2015, 10, 1)
_UNDATED = {"timestamp_in_utc": None, "unreadable_value": "unreadable dates"}  # each with the tally of its values


def gaps_of(tallies: pl.DataFrame, study: Study) -> list[Gap]:
    costs = (rule.selection.setting for rule in rules_of(study) if rule.kind == "cost")
    settings = {setting for each in costs for setting in each} | ({"pharmacy"} if decides_by_drugs(study) else set())
    return gaps_in(tallies, study.follow_up.data_end, settings, study.cohort.max_gap_days)


def decides_by_drugs(study: Study) -> bool:
    return any("ndc" in study.codes[name] for name in deciding_sets(study))


def doubts_of(
    study: Study,
    quality: pl.DataFrame,
    counts: pl.DataFrame,
    tallies: pl.DataFrame,
    members: pl.DataFrame,
    entries: pl.DataFrame,
    gaps: Sequence[Gap],
) -> list[Doubt]:
    """Return every doubt of the study. `counts` are the rows of sql/cohort/doubts.sql."""
    counts_deaths = study.analysis.effect is None
    doubts = [_bounded(each, quality, tallies, study) for each in of_arms(counts, quality, counts_deaths)]
    doubts += doubts_of_source(quality, counts, tallies, study.source)
    doubts += [*_of_gaps(gaps, members, entries, study), *_of_codes(tallies, quality, study)]
    doubts += [*_of_icd_versions(tallies, members, study), *_of_code_sets(tallies, study)]
    for rows in quality.filter(check_name="labelled_numbers")["rows"]:
        doubts.append(Doubt("labelled_numbers", rows / members.height, "the people of the cohort"))
    if counts_deaths and sum(tally_of(tallies, "expected deaths").values()) >= 1000 * _IMPLAUSIBLE_DEATHS:
        doubts.append(Doubt("no_deaths"))
    for criterion in (each for each in study.criteria.values() if (each.column or "").lower() == "sex"):
        is_unmatched = quality.filter(pl.col("table_name").str.starts_with(f"{criterion.column} = ")).height
        if is_unmatched and not {"F", "M"} & {str(value).strip().upper() for value in criterion.values}:
            doubts.append(Doubt("value_unmatched"))
    return doubts


def _bounded(doubt: Doubt, quality: pl.DataFrame, tallies: pl.DataFrame, study: Study) -> Doubt:
    """Return the doubt, or a smaller one where the study or the whole source sets a limit to it."""
    if doubt.check == "drug_codes_without_coverage":
        is_open = study.source.drug_coverage is None and tally_of(tallies, "drug coverage").get("deciding services")
        return doubt if is_open else Doubt(doubt.check, 0)
    if doubt.check not in _UNDATED:
        return doubt
    counts = dict(quality.filter(check_name=doubt.check).select("table_name", "rows").iter_rows())
    if name := _UNDATED[doubt.check]:
        counts = tally_of(tallies, name) if study.source.service_dates == "line" else {}
    tables = Tables(quality, tallies)
    shares = (share_of(rows, tables.rows(tables.named_by(label))) for label, rows in counts.items())
    return Doubt(doubt.check, min(doubt.share, max(shares, default=0)), doubt.of)


def _of_gaps(gaps: Sequence[Gap], members: pl.DataFrame, entries: pl.DataFrame, study: Study) -> Iterator[Doubt]:
    """A gap in claims concerns the members who are followed into it. One in coverage can have kept anyone out."""
    start = pl.col("index_date") - timedelta(lookback_days(study))
    days = pl.col("follow_up_days").clip(upper_bound=study.follow_up.horizon_days) - 1
    end = pl.col("time_zero") + pl.duration(days=days)
    for check in sorted({gap.check for gap in gaps}):
        reached = ((start <= gap.last) & (end >= gap.first) for gap in gaps if gap.check == check and not gap.depth)
        for arm, share in members.group_by("arm").agg(pl.any_horizontal(end.is_null(), *reached).mean()).iter_rows():
            yield Doubt(check, share, f'the people of the arm "{arm}", who are followed into those days')
    for gap in (each for each in gaps if each.depth):
        reached = (start <= gap.last) & (pl.col("index_date") + timedelta(study.last_day) >= gap.first)
        yield Doubt(gap.check, gap.depth * entries.select(reached.mean()).item(), "the people who could enter")


def _systems_of(study: Study, names: set[str]) -> set[str]:
    return {"concept" if system == DESCENDANTS else system for name in names for system in study.codes[name]}


def _of_codes(tallies: pl.DataFrame, quality: pl.DataFrame, study: Study) -> Iterator[Doubt]:
    """Yield the shares of the codes that the study reads which are misfits, ambiguous, guessed or lost."""
    used, in_system, in_set = used_sets(study), tally_of(tallies, "system"), tally_of(tallies, "code set")
    systems = _systems_of(study, used)
    if any(each.kind in INDICES for each in study.covariates.values()):
        systems |= {"icd9dx", "icd10dx"}
    for system, rows in tally_of(tallies, "unmatched misfits").items():
        # DE-SynPUF's procedure columns hold diagnoses, which have a check of their own.
        if system in systems and not (system == "icd9px" and "diagnosis_as_procedure" in quality["check_name"]):
            yield Doubt("code_misfit", share_of(rows, in_system[system]), f"the {system} codes")
    if systems - {"concept"}:
        guessed = quality.filter(check_name="source_concept_unknown")["rows"].sum()
        coded = sum(rows for system, rows in in_system.items() if system != "concept")
        yield Doubt("source_concept_unknown", share_of(guessed, coded), "the source codes")
    of_sets = [("code_too_short", *each) for each in tally_of(tallies, "ambiguous codes").items()]
    of_sets += [("procedure_may_be_diagnosis", *each) for each in tally_of(tallies, "later procedures").items()]
    of_sets = [each for each in of_sets if each[1] in used]
    lost = ((*json.loads(key), rows) for key, rows in tally_of(tallies, "lost from code set").items())
    entering = code_sets_in(study, [*study.cohort.index, *study.treatment.codes])
    for check, name, rows in [*of_sets, *(each for each in lost if each[1] in entering)]:
        yield Doubt(check, share_of(rows, in_set[name]), f'the codes that "{name}" matches')


def _of_icd_versions(tallies: pl.DataFrame, members: pl.DataFrame, study: Study) -> Iterator[Doubt]:
    """A code set of one version misses the other's codes, but only where the study looks at their years."""
    in_system, days = tally_of(tallies, "system"), sorted(tally_of(tallies, "claims"))
    spans_both = days[0] < str(_FIRST_DAY_OF_ICD10) <= days[-1]
    windows = [(rule.selection.codes, rule.window) for rule in rules_of(study) if rule.selection.codes]
    for names, (first, last) in [(study.cohort.index, (-lookback_days(study), 0)), *windows]:
        index_day, period = pl.col("index_date"), study.cohort.index_period
        is_early = index_day + timedelta(first) < _FIRST_DAY_OF_ICD10
        is_late = index_day + timedelta(min(last, study.last_day)) >= _FIRST_DAY_OF_ICD10
        if names is study.cohort.index:  # Whoever has the other version's code never enters.
            is_early, is_late = pl.lit(period[0] < _FIRST_DAY_OF_ICD10), pl.lit(period[1] >= _FIRST_DAY_OF_ICD10)
        systems = _systems_of(study, sets_behind(study, names))
        for kind, (own, other, reach) in (
            (k, v) for k in ("dx", "px") for v in (("10", "9", is_early), ("9", "10", is_late))
        ):
            ours, theirs = f"icd{own}{kind}", f"icd{other}{kind}"
            if ours in systems and theirs not in systems and theirs in in_system:
                share = share_of(in_system[theirs], in_system[theirs] + in_system.get(ours, 0))
                reached = members.select(reach.mean()).item() if spans_both else 1
                yield Doubt("code_set_one_icd_version", min(share, reached), f"the codes of {ours} and {theirs}")


def _of_code_sets(tallies: pl.DataFrame, study: Study) -> Iterator[Doubt]:
    """A rare code may well be absent. One that no row could have, or on which an arm or the effect rests, may not."""
    used, matched, present = used_sets(study), tally_of(tallies, "code set").keys(), tally_of(tallies, "system").keys()
    if any(name in used for name, _ in misfit_patterns(tallies, study)):
        yield Doubt("pattern_misfit")
    effect = study.outcomes.get(study.analysis.effect or "")
    needed = [
        *((name,) for name in study.treatment.arms if name in study.treatment.codes),
        effect.codes if effect else (),
    ]
    is_emptied = any(sets and matched.isdisjoint(sets) for sets in (code_sets_in(study, names) for names in needed))
    pickings = [study.cohort.index, *(rule.selection.codes for rule in rules_of(study))]
    read = (_systems_of(study, code_sets_in(study, names)) for names in pickings)
    if is_emptied or any(systems and present.isdisjoint(systems) for systems in read):
        yield Doubt("code_set_unmatched")
