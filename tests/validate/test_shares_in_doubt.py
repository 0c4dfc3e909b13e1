"""How much a finding leaves in doubt, on claims that are few enough to count."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest
from damage import DAMAGES, judged, outcome
from delivery import clean_delivery
from polars import col
from population import write_files
from support import LINES as LINE_MAPPING
from support import claim, day, frames, line, line_frames, merged, patient, write_study

import claims_ce as ce

STUDY = {
    "name": "doubts",
    "codes": {"start": {"icd10dx": ["Z00"]}, "drug": {"icd10dx": ["Z51"]}},
    "cohort": {"index": ["start"]},
    "treatment": {"codes": ["drug"], "window": [0, 0], "reference": "none"},
    "follow_up": {"horizon_days": 365, "data_end": day(400)},
    "analysis": {"effect": "none", "bootstrap": 0, "jobs": 1},
}


def people(*further, treated=50, untreated=450):
    """Each has an index claim and one more. The first of the treated have the further claims in place of that one."""

    def person(number, codes, later):
        return patient(claim(0, 100, codes), later or claim(30, 100 + number), index=None)

    later = [*further, *[None] * treated]
    arm = {f"t{number:03}": person(number, ["Z00", "Z51"], later[number]) for number in range(treated)}
    return arm | {f"u{number:03}": person(number, ["Z00"], None) for number in range(untreated)}


def in_doubt(tables, check, **changes):
    study = merged(STUDY, accept={check: True}, **changes)
    return ce.build_cohort(study, source=tables).data_quality.filter(check_name=check)["in_doubt"][0]


def test_two_percent_of_an_arm_warns_and_more_stops_however_large_the_other_arm():
    blank = claim(30, None)
    assert "no paid amount" in ce.build_cohort(STUDY, source=frames(people(blank, blank))).warnings[0]
    with pytest.raises(ce.DataError, match=r'3\.0% of the claims of the arm "drug"; the limit is 2%'):
        ce.build_cohort(STUDY, source=frames(people(blank, blank, blank)))


@pytest.mark.parametrize(
    ("blank", "changes"),
    [
        (claim(-1, None), {}),
        (claim(365, None), {}),
        (claim(30, None, setting="pharmacy"), {"cost": {"settings": ["outpatient"]}}),
    ],
)
def test_what_the_cost_does_not_count_is_not_in_doubt(blank, changes):
    assert in_doubt(frames(people(*[blank] * 20)), "missing_amount", **changes) == 0


def test_one_blank_stay_counts_at_the_mean_of_the_others():
    stays = [claim(30, paid, setting="inpatient") for paid in (None, 20_000, 40_000)]
    known = 50 * 100 + 20_000 + 40_000 + sum(100 + number for number in range(3, 50))
    assert in_doubt(frames(people(*stays)), "missing_amount") == pytest.approx(30_000 / (known + 30_000))


@pytest.mark.parametrize(("amounts", "share"), [((90, None, None), 0), ((None, 90, None), 10 * (2 / 3) / 100)])
def test_a_total_on_the_first_line_leaves_the_others_rightly_blank(amounts, share):
    bill = claim(30, lines=[line(30, paid, f"9921{number}") for number, paid in enumerate(amounts)])
    assert in_doubt(line_frames(people(*[bill] * 10)), "missing_amount", source=LINE_MAPPING) == pytest.approx(share)


def test_a_few_rows_of_nobody_stop_the_run_if_they_hold_much_of_a_treatment():
    tables = frames(people())
    lost = {name: tables[name].filter(col("person_id") > "t004") for name in ("person", "enrollment")}
    assert in_doubt(tables | lost, "row_without_person") == pytest.approx(5 / 50)


def test_quarantined_rows_count_for_their_own_people():
    invalid, source = claim(30, 1_000, end=20), {"on_invalid": "quarantine"}
    outsiders = {f"x{number}": patient(invalid, index=None) for number in range(100)}
    assert in_doubt(frames(people() | outsiders), "quarantined_row", source=source) == 0
    kept = 50 * 100 + sum(100 + number for number in range(1, 50))
    assert in_doubt(frames(people(invalid)), "quarantined_row", source=source) == pytest.approx(1_000 / kept)


@pytest.mark.slow
def test_every_command_stops_for_all_causes_together_and_accepts_up_to_a_share(cli):
    tables = frames(people(*[claim(30, None)] * 40))
    strays = tables["claim"].tail(50).with_columns(person_id="x" + col("person_id"))
    write_files(tables | {"claim": pl.concat([tables["claim"], strays])}, Path("data"), "parquet")
    write_study(Path("study.toml"), STUDY | {"source": {"path": "data"}})
    enough = ["--set", "accept.row_without_person=true", "--set", "accept.missing_amount=0.4"]
    for command in (["check"], ["run"], ["ingest", "--db", "claims.duckdb"]):
        said = cli(*command, "study.toml", code=3).err
        assert "  row_without_person:" in said and "  missing_amount:" in said
        cli(*command, "study.toml", *enough)
    # The stored cohort, and the ingested claims, are judged by the keys of the study that uses them.
    for source in ("data", "claims.duckdb"):
        less = ["--set", "accept.missing_amount=0.39", "--set", f"source.path={source}"]
        said = cli("run", "study.toml", *enough[:2], *less, code=3).err
        assert "40.0% of the claims" in said and "the study accepts 39%" in said and "row_without_person" not in said
    quality = ce.load("results.duckdb").data_quality.filter(check_name="missing_amount")
    assert quality.select("severity", "accepted", "in_doubt").row(0) == ("fail", True, 0.4)


@pytest.mark.parametrize(
    ("accept", "fault"),
    [
        ({"missing_amount": 8}, "such as 0.08"),
        ({"balance": 0.1}, "Write true"),
        ({"missing_amounts": True}, "Did you mean"),
    ],
)
def test_what_accept_refuses(accept, fault):
    with pytest.raises(ce.StudyError, match=fault):
        ce.build_cohort(STUDY | {"accept": accept}, source={})


def test_a_stored_cohort_is_judged_anew_for_another_effect():
    tables = frames({name: each | {"born": date(1925, 1, 1)} for name, each in people().items()})
    ce.run(STUDY, "results.duckdb", source=tables)
    with pytest.raises(ce.DataError, match="  no_deaths:"):
        ce.run(STUDY | {"analysis": {"bootstrap": 0}}, "results.duckdb", source=tables)


def test_a_day_with_reversals_and_no_denials_does_not_stop():
    tables = line_frames(people(claim(30, -5)))
    tables["lines"] = tables["lines"].with_columns(
        status=pl.when(col("paid_amount") < 0).then(pl.lit("Reversed")).otherwise(pl.lit("Paid"))
    )
    markers = {
        key: {"column": "status", "values": [value]} for key, value in (("denied", "Denied"), ("reversal", "Reversed"))
    }
    assert in_doubt(tables, "value_unmatched", source=LINE_MAPPING | {"claim": LINE_MAPPING["claim"] | markers}) == 0


def test_the_earlier_name_of_a_merged_check_is_accepted():
    tables = frames(people())
    tables["person"] = tables["person"].head(400)
    assert ce.build_cohort(STUDY | {"accept": {"claim_without_person": True}}, source=tables).frame.height == 400


def test_a_missing_month_counts_the_people_who_are_followed_into_it():
    def person(number):
        start = 0 if number < 90 else 200
        visits = (
            claim(each, 100)
            for each in range(number % 10, 600, 10)
            if not date(2015, 11, 1) <= day(each) < date(2015, 12, 1)
        )
        return patient(claim(start, 100, ["Z00", *["Z51"] * (number % 2)]), *visits, index=None)

    follow_up = {"horizon_days": 200, "data_end": day(590)}
    assert in_doubt(frames({f"p{n}": person(n) for n in range(100)}), "month_missing", follow_up=follow_up) == 0.1


@pytest.mark.parametrize(
    ("name", "numbers", "lacking"),
    [
        ("claim_{:02}", [1, 2, 4, 5], ["claim_03.parquet"]),
        ("claim_{}", [2, 3, 4, 5], ["claim_1.parquet"]),
        ("claim_{}", [0, 1, 2, 3], []),
        ("claim_{}", [6, 12, 36, 48], []),
        ("claim/part-{:05}-a1b2", [1, 2, 4, 5], []),
    ],
)
def test_numbered_parts_that_skip_a_number(name, numbers, lacking):
    tables = frames(people())
    parts = tables.pop("claim").with_columns(part=pl.int_range(pl.len()) % 4).partition_by("part", include_key=False)
    Path("data/claim").mkdir(parents=True)
    write_files(
        tables | {name.format(n): part for n, part in zip(numbers, parts, strict=True)}, Path("data"), "parquet"
    )
    cohort = ce.build_cohort(
        STUDY | {"source": {"path": "data"}, "accept": {"part_missing": 0.2, "codes_missing": True}}
    )
    assert cohort.data_quality.filter(check_name="part_missing")["table_name"].to_list() == lacking


@pytest.mark.parametrize(("last_day", "stops"), [(2_000, False), (650, True)])
def test_an_extract_of_each_persons_follow_up_has_not_run_out(last_day, stops):
    def person(start):
        visits = (claim(each, 100) for each in range(start + 5, min(start + 365, last_day), 20))
        return patient(claim(start, 100, ["Z00", *["Z51"] * (start % 2)]), *visits, index=None)

    study = merged(STUDY, follow_up={"data_end": day(900)}, accept={"claims_run_out": True})
    cohort = ce.build_cohort(study, source=frames({f"p{start}": person(start) for start in range(500)}))
    assert ("claims_run_out" in cohort.data_quality["check_name"]) == stops


@pytest.mark.slow
@pytest.mark.parametrize("size", [150, 400, 1_000])
def test_no_clean_delivery_stops(size):
    assert not isinstance(outcome(clean_delivery(size, seed=size)), list)


@pytest.mark.slow
@pytest.mark.parametrize("name", DAMAGES)
def test_a_damaged_delivery_stops_or_gives_the_clean_answer(name, clean_of_damages):
    delivery, clean = clean_of_damages
    words, is_right = judged(clean, outcome(DAMAGES[name](delivery, 0.3)), 0.3)
    assert is_right, words


@pytest.fixture(scope="module")
def clean_of_damages():
    delivery = clean_delivery(1_500, seed=2)
    return delivery, outcome(delivery)
