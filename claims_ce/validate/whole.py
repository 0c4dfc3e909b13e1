"""Run the checks that need the whole data set. They read tallies, which add up over any split of the people."""

import json
from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from claims_ce.errors import DataError
from claims_ce.ingest.values.text_parser import CONVENTIONS
from claims_ce.study import Study
from claims_ce.study.events import cautions
from claims_ce.study.source import Source
from claims_ce.study.words import written
from claims_ce.support.findings import tally_of
from claims_ce.support.quoting import listable
from claims_ce.validate.code_findings import code_set_findings, misfit_codes, pattern_findings
from claims_ce.validate.decisions import Decisions
from claims_ce.validate.doubts import of_rows
from claims_ce.validate.gate import FINDING_COLUMNS, Doubt, Finding, with_findings
from claims_ce.validate.table_findings import mapping_findings, missing_parts, unmatched_markers

_FEWEST_EQUAL_FACILITY, _FEWEST_EQUAL_OTHER = 3, 10  # Fewer claims of equal lines are no sign of a total.
_MOST_PLANS_LISTED = 12


def data_quality(counted: pl.DataFrame, tallies: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Return the findings that were `counted` person by person, together with those of the whole data set."""
    _require_plans(tallies, study.source)
    _require_usable_rows(tallies)
    _require_one_convention(tallies)
    found = [*_files_without_codes(tallies, study), *_ambiguous_visit_costs(tallies, study.source)]
    found += [*mapping_findings(tallies, counted, study.source), *misfit_codes(tallies, counted)]
    equal = tally_of(tallies, "facility claims of equal lines")
    found += [("lines_repeat_totals", table, equal[table]) for table in Decisions.of(tallies).repeating]
    found += [("value_unmatched", subject, 1) for subject, _ in unmatched_markers(tallies)]
    for labels, _, _ in missing_parts(tallies, counted, study.source):
        found += [("part_missing", label, 1) for label in labels]
    if not tally_of(tallies, "deaths"):
        found.append(("no_deaths", "person", tally_of(tallies, "rows")["person"]))
    if study.follow_up:
        found += [*code_set_findings(tallies, counted, study), *pattern_findings(tallies, study), *cautions(study)]
        found += _unmatched_rules(tallies, study)
    if study.source.contradicted_deaths:
        counted = counted.filter(pl.col("check_name") != "death_contradicted")
    if tally_of(tallies, "ingested before"):  # Those tables lack the spans that were set aside.
        counted = counted.filter(pl.col("check_name") != "person_without_coverage")
    return with_findings(pl.concat([counted, _equal_line_amounts(tallies), _carried(tallies)], how="diagonal"), found)


def _unmatched_rules(tallies: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Yield the values of criteria that nobody has, and the outcomes that mostly come just after follow-up ends."""
    for path, criterion in study.column_tests.items():
        matched = tally_of(tallies, f"values of {path}")
        for number, value in enumerate(criterion.values, 1):
            if str(number) not in matched:
                yield "value_unmatched", f"{criterion.column} = {written(value)}", 1
    seen, missed = tally_of(tallies, "outcome seen"), tally_of(tallies, "outcome just missed")
    for name in study.outcomes:
        if missed.get(name, 0) > seen.get(name, 0):
            yield "outcome_ends_follow_up", name, missed[name]


def _carried(tallies: pl.DataFrame) -> pl.DataFrame:
    """Return what an earlier `ingest` found in the files that the source came from, each with its share of them."""
    schema = pl.Schema({**FINDING_COLUMNS, "amount": pl.String(), "share": pl.Float64()})
    rows = pl.DataFrame([json.loads(key) for key in tally_of(tallies, "carried")], schema)
    return rows.with_columns(pl.col("amount").cast(pl.Decimal(38, 4)), counted_in=pl.lit("source"))


def doubts_of_source(quality: pl.DataFrame, counts: pl.DataFrame, tallies: pl.DataFrame, source: Source) -> list[Doubt]:
    """Return the doubts that no study's windows bear on. `counts` are the rows of `arm_doubt`."""
    doubts = [*of_rows(counts, quality, tallies)]
    for check, share in _carried(tallies).select("check_name", "share").iter_rows():
        doubts.append(Doubt(check, share, "what `ingest` read"))
    doubts += [Doubt("value_unmatched") for _, misses_rows in unmatched_markers(tallies) if misses_rows]
    parts = missing_parts(tallies, quality, source)
    return doubts + [Doubt("part_missing", share, f"the files of {table}") for _, table, share in parts]


def _require_usable_rows(tallies: pl.DataFrame) -> None:
    """Raise if a canonical table has nothing left, which usually means that its ids match no person."""
    for table, remedy in {
        "person": "Check that the person table has rows.",
        "enrollment": "Check that it has rows, that its person ids are written as in the person table, and `coverage`.",
        "claim": "Check that it has rows, and that its person ids are written as in the person table.",
    }.items():
        if not tally_of(tallies, "rows").get(table):
            raise DataError(f"No usable row is left in {table}. {remedy}")


def _require_one_convention(tallies: pl.DataFrame) -> None:
    """Raise if a table writes its dates or its decimals in two ways, or the costs are in several currencies."""
    for setting, (usual, other, _) in CONVENTIONS.items():
        if mixed := tally_of(tallies, f"{setting} {usual}").keys() & tally_of(tallies, f"{setting} {other}"):
            raise DataError(
                f"{min(mixed)}: its rows follow different conventions. "
                f'Set {setting} = "{usual}" or "{other}" under [source].'
            )
    if len(currencies := sorted(tally_of(tallies, "currency"))) > 1:
        raise DataError(
            f"cost, column currency_concept_id: the amounts are in several currencies ({', '.join(currencies[:5])}). "
            "Convert them to one."
        )


def _require_plans(tallies: pl.DataFrame, source: Source) -> None:
    """Raise if the study names a plan, or asks for drug coverage, that the data never show."""
    plans = tally_of(tallies, "plans")
    for key, names in (("plans", source.plans), ("drug_coverage", source.drug_plans)):
        for name in names:
            if name.lower() not in map(str.lower, plans):
                commonest = sorted(plans, key=lambda plan: (-plans[plan], plan))[:_MOST_PLANS_LISTED]
                may_be_ids = tally_of(tallies, "rows")["person"] < 2 * len(plans)
                listed = listable({plan: plans[plan] for plan in commonest}, may_be_ids)
                remedy = f"Choose from: {', '.join(listed)}." if plans else "The data name no plans: remove the key."
                raise DataError(f'source.{key}: no span of coverage has the plan "{name}". {remedy}')
    if source.drug_coverage and not tally_of(tallies, "drug coverage")["spans"]:
        raise DataError(
            "source.drug_coverage: the data show nobody with drug coverage. Add the Part D columns, name the plans "
            "that cover drugs in place of true, or remove the key."
        )


def _files_without_codes(tallies: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Yield the files of claims that should have codes or lines in another file, and have none."""
    names = ["codes_missing", "lines_missing"]
    if any("revenue" in systems for systems in study.codes.values()):
        names.append("inpatient lines")  # A stay's lines add little but revenue codes.
    unattached = tally_of(tallies, "claims in").keys() - tally_of(tallies, "attached to").keys()
    for name in names:
        for label in sorted(tally_of(tallies, name).keys() & unattached):
            yield "codes_missing", label, 1


def _ambiguous_visit_costs(tallies: pl.DataFrame, source: Source) -> Iterator[Finding]:
    """Yield a finding if the ids of OMOP's visit costs could all be those of visit details."""
    costs, details = ([int(end) for end in tally_of(tallies, f"ids of visit {name}")] for name in ("costs", "details"))
    domains = tally_of(tallies, "cost domains")
    if source.visit_costs is None and costs and details and "visitdetail" not in domains:
        in_range = min(details) <= min(costs) and max(costs) <= max(details)
        if in_range and any(tally_of(tallies, "visit details").values()):
            yield "visit_cost_ids_ambiguous", "cost", domains["visit"]


def _equal_line_amounts(tallies: pl.DataFrame) -> pl.DataFrame:
    """Return a finding for each kind of claim in a table whose lines are mostly equal, and so may repeat a total."""
    several, cents = tally_of(tallies, "several lines"), tally_of(tallies, "equal lines, cents")
    stated = tally_of(tallies, "amounts stated")
    found = []
    for key, claims in tally_of(tallies, "equal lines").items():
        kind, table = key.split(" ", 1)
        fewest = _FEWEST_EQUAL_FACILITY if kind == "facility" else _FEWEST_EQUAL_OTHER
        if claims >= fewest and claims > several[key] / 2 and key not in stated and table not in stated:
            found.append(("equal_line_amounts", table, claims, Decimal(cents.get(key, 0)) / 100))
    return pl.DataFrame(found, {**FINDING_COLUMNS, "amount": pl.Decimal(38, 4)}, orient="row")
