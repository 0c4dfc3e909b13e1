"""A draft takes the value that the evidence decides. Otherwise every candidate runs, and the right one is there."""

import tomllib
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest
from drafting import IDS, claims, drafted, people, spans, total
from polars import col, lit
from population import LAYOUTS

from claims_ce.draft.keys import Keys
from claims_ce.draft.writing import lines_of
from claims_ce.study import load_study

CLAIMS, PAID = claims(), col("paid_amount")
TABLES = {"members": people(), "eligibility": spans(), "claims": CLAIMS}
FIRST_DAYS = CLAIMS.group_by("member_id", maintain_order=True).agg(col("service_date").min())["service_date"]
JOINED = people().with_columns(enrolled_on=FIRST_DAYS - timedelta(5))
DAYS = "select sum(least(coalesce(end_date, '2021-12-31'), '2021-12-31') - start_date + 1) from claims.enrollment"


def again(rows, suffix, more=0.0):
    return rows.with_columns(col("claim_id") + suffix, (PAID + more).round(2))


def marked(column, **parts):
    return pl.concat(rows.with_columns(lit(value.strip("_")).alias(column)) for value, rows in parts.items())


def days_from(starts, end=date(2021, 12, 31)):
    return sum((end - start).days + 1 for start in starts)


CANCELLED, REPLACED = again(CLAIMS[:20], "x"), again(CLAIMS[:10], "r", 7)
ADJUSTED = {
    "Medicare's types": (marked("clm_adjsmt_type_cd", _0=CLAIMS, _1=CANCELLED, _2=REPLACED), (CLAIMS[20:], REPLACED)),
    "a frequency beside them": (
        marked("clm_adjsmt_type_cd", _0=CLAIMS, _1=CANCELLED).with_columns(clm_bill_freq_cd=pl.Series([*"178G"] * 35)),
        (CLAIMS[20:],),
    ),
    "types of its own": (marked("adjustment_ind", N=CLAIMS, X=CANCELLED, Z=REPLACED), (CLAIMS[20:], REPLACED)),
    "voids beside an unknown value": (marked("status", N=CLAIMS, V=CANCELLED), (CLAIMS[20:],)),
    "frequency codes": (
        marked("claim_frequency_code", _1=CLAIMS, _7=again(CLAIMS[:10], "", 7), _8=CLAIMS[10:20]),
        (CLAIMS[20:], REPLACED),
    ),
}


@pytest.mark.parametrize("case", ADJUSTED)
def test_cancellations_and_replacements_are_drafted(case, cli):
    rows, counted = ADJUSTED[case]
    assert drafted(cli, TABLES | {"claims": rows}).read() == total(*counted)


OTHER = claims(30, seed=3, prefix="X")
NO_ID = CLAIMS.drop("claim_id")
TOTALS = {
    "two payers": (
        {"claims": CLAIMS.with_columns(medicaid_paid=1.0, billed=2_000.5, unused_paid=0)},
        [total(CLAIMS), 120, total(CLAIMS) + 120],
    ),
    "two unknown statuses": (
        {"claims": marked("status", Paid=CLAIMS, H=OTHER[:20], K=OTHER[20:])},
        [total(CLAIMS), total(CLAIMS, OTHER[20:]), total(CLAIMS, OTHER[:20]), total(CLAIMS, OTHER)],
    ),
    "a status that repeats payments": (
        {"claims": marked("status", Paid=CLAIMS, K=CANCELLED)},
        [total(CLAIMS), total(CLAIMS[20:]), total(CLAIMS, CANCELLED)],
    ),
    "replacements with new ids": (
        {"claims": marked("claim_frequency_code", _1=CLAIMS, _7=REPLACED)},
        [total(CLAIMS[10:], REPLACED), total(CLAIMS, REPLACED)],
    ),
    "claims that name earlier ones": (
        {"claims": pl.concat([CLAIMS, REPLACED.with_columns(orig_claim_id=CLAIMS["claim_id"][:10])], how="diagonal")},
        [total(CLAIMS[10:], REPLACED), total(CLAIMS, REPLACED)],
    ),
    "files that overlap": (
        {"claims": None, "claims_1": NO_ID[:80], "claims_2": NO_ID[60:]},
        [total(CLAIMS), total(CLAIMS, CLAIMS[60:80]), total(CLAIMS[:80]), total(CLAIMS[60:])],
    ),
    "rows that repeat": ({"claims": pl.concat([NO_ID, NO_ID[:20]])}, [total(CLAIMS, CLAIMS[:20])]),
    "payments of nobody": ({"rx": OTHER.drop("member_id").with_columns(col("claim_id") + "0")}, [total(CLAIMS)]),
    "ages": ({"members": people().drop("dob").with_columns(age=70)}, [total(CLAIMS)] * 2),
    "the order of dates": ({"claims": CLAIMS.with_columns(service_date=lit("03/04/2021"))}, [total(CLAIMS)] * 2),
}


@pytest.mark.parametrize("case", TOTALS)
def test_each_candidate_gives_its_total(case, cli):
    tables, expected = TOTALS[case]
    assert [pick.read() for pick in drafted(cli, TABLES | tables).picks()] == pytest.approx(expected)


def test_a_candidate_has_its_evidence_and_a_marker_left_behind_is_named(cli):
    draft = drafted(cli, TABLES | TOTALS["two payers"][0])
    line = '# paid_amount = "medicaid_paid"  # 120.00, on 100% of rows; within billed in 100%'
    assert line in draft.text.split("\n")
    Path("new/study.toml").write_text(draft.text.replace(line, line[2:]))
    number = draft.text[: draft.text.index("paid_amount = { choose")].count("\n") + 1
    assert f"delete line {number}," in cli("ingest", "new/study.toml", code=2).err


@pytest.mark.slow
def test_a_medicare_file_that_fits_several_tables_can_be_placed(cli):
    tables = LAYOUTS["ccw"]()
    paid = "select sum(paid_amount) from claims.claim"
    draft = drafted(cli, {"part" if name == "outpatient" else name: rows for name, rows in tables.items()})
    totals = {next(iter(pick.source["files"])): pick.read(paid) for pick in draft.picks()}
    assert totals["outpatient"] == totals["hha"] > 0


def test_two_tables_of_people_can_both_be_read(cli):
    tables = {"members": people([*IDS, "A"]), "patients": people([*IDS, "B"]).with_columns(region=lit("north"))}
    picks = drafted(cli, TABLES | tables).picks()
    assert [pick.read("select count(*) from claims.person") for pick in picks] == [42, 41, 41]
    assert load_study(tomllib.loads(picks[1].text), source_only=True).source.ignore_files == ("patients.csv",)


LAST_DAYS = CLAIMS.group_by("member_id", maintain_order=True).agg(col("service_date").max())["service_date"]
GONE = pl.DataFrame({"member_id": IDS[:10], "termination_date": LAST_DAYS[:10]})
LOST = days_from(LAST_DAYS[:10]) - 10
ENROLMENT = {
    "a start alone": ({"members": JOINED}, days_from(JOINED["enrolled_on"])),
    "ends in another table": ({"members": JOINED, "terminations": GONE}, days_from(JOINED["enrolled_on"]) - LOST),
    "a word for no end": (
        {
            "members": JOINED.join(GONE, on="member_id", how="left").with_columns(
                col("termination_date").cast(pl.String).fill_null("Ongoing")
            )
        },
        days_from(JOINED["enrolled_on"]) - LOST,
    ),
    "a number of months": (
        {"members": people().with_columns(enrolled_on=date(2020, 11, 1), months_enrolled=14)},
        40 * (61 + 365),
    ),
    "whole years": ({"eligibility": people().select("member_id", year=2021)}, 40 * 365),
}


@pytest.mark.parametrize("case", ENROLMENT)
def test_enrolment_without_two_dates_is_drafted(case, cli):
    tables, days = ENROLMENT[case]
    assert drafted(cli, TABLES | {"eligibility": None} | tables).read(DAYS) == days


def test_a_start_alone_is_only_offered_if_people_seem_to_leave(cli):
    rows = claims(800).filter(col("member_id").is_in(IDS[:25]) | (col("service_date") < date(2021, 6, 1)))
    members = people().with_columns(enrolled_on=date(2020, 12, 31))
    joined, assumed = drafted(cli, {"members": members, "claims": rows}).picks()
    assert joined.read(DAYS) == 40 * 366 and assumed.read(DAYS) <= 40 * 365


def test_an_end_alone_is_offered(cli):
    members = people().join(GONE, on="member_id", how="left")
    ended, assumed = drafted(cli, {"members": members, "claims": CLAIMS}).picks()
    assert ended.read(DAYS) == days_from([CLAIMS["service_date"].min()] * 40) - LOST
    assert "assume" in assumed.source["enrollment"]


def test_spans_that_cover_few_claims_are_not_offered(cli):
    stays = spans().select("member_id", start_date=date(2021, 3, 1), end_date=date(2021, 4, 10))
    homes = spans().select("member_id", start_date="eff_date", end_date="term_date", zip=lit("02139"))
    draft = drafted(cli, TABLES | {"eligibility": None, "stays": stays, "addresses": homes})
    assert [pick.source["enrollment"].get("from") for pick in draft.picks()] == ["addresses", None]
    assert draft.source["ignore_files"] == ["stays.csv"]


def test_flags_in_whose_months_no_claims_fall_can_be_left_out(cli):
    flags = people().select("member_id", year=2021, **{f"m{n}": lit("A" if n < 12 else "X") for n in range(1, 13)})
    rows = CLAIMS.filter(col("service_date").dt.month() < 12)
    picks = drafted(cli, TABLES | {"eligibility": flags, "claims": rows}).picks()
    assert [pick.read(DAYS) for pick in picks] == [40 * (365 - 31), 40 * 365]


def lines(rows, version, *numbers, more=0.0):
    return pl.concat(rows.with_columns(PAID + n + more, line_no=n, version=version) for n in numbers)


FIRST = lines(CLAIMS, 1, 1, 2, 3)


def test_versions_that_send_unchanged_lines_again_are_whole_claims(cli):
    later = pl.concat([lines(CLAIMS[:20], 2, 1), lines(CLAIMS[:20], 2, 2, more=5)])
    draft = drafted(cli, TABLES | {"claims": pl.concat([FIRST, later])})
    assert draft.source["claim"][0]["versions"] == "claim"
    assert draft.read() == total(lines(CLAIMS[20:], 1, 1, 2, 3), later)


def test_versions_that_send_only_changed_lines_are_of_lines(cli):
    draft = drafted(cli, TABLES | {"claims": pl.concat([FIRST, lines(CLAIMS[:20], 2, 2, more=5)])})
    assert draft.read() == pytest.approx(total(FIRST) + 20 * 5)


def test_too_few_versions_to_tell_are_a_choice(cli):
    later = lines(CLAIMS[:2], 2, 1, more=5)
    picks = drafted(cli, TABLES | {"claims": pl.concat([FIRST, later])}).picks()
    expected = [total(lines(CLAIMS[2:], 1, 1, 2, 3), later), total(FIRST) + 2 * 5]
    assert [pick.read() for pick in picks] == pytest.approx(expected)


def test_numbered_lines_keep_the_checks_for_totals(cli):
    [keys] = drafted(cli, TABLES | {"claims": FIRST}).source["claim"]
    assert keys["line"] == "line_no" and "amounts" not in keys


def test_totals_in_one_setting_are_not_stated_to_be_lines(cli):
    stays = pl.concat(CLAIMS[:20].with_columns(cpt=lit(code)) for code in ("99213", "77412"))
    visits = pl.concat(CLAIMS[20:].with_columns(PAID + n, cpt=lit(f"9921{n}")) for n in (3, 4))
    picks = drafted(cli, TABLES | {"claims": marked("claim_type", IP=stays, PROF=visits)}).picks()
    assert [pick.read() for pick in picks] == [total(stays, visits), total(CLAIMS[:20], visits)]


def test_the_bills_of_a_stay_are_joined_by_its_admission(cli):
    bills = pl.concat(
        again(CLAIMS[:40], str(n) + "b").with_columns(
            admit_dt=date(2021, 3, 1), from_dt=date(2021, 3 + n, 1), thru_dt=date(2021, 3 + n, 30)
        )
        for n in range(2)
    )
    draft = drafted(cli, TABLES | {"claims": None, "inpatient": bills.drop("service_date")})
    assert draft.source["claim"][0]["admission_date"] == "admit_dt"
    assert draft.read("select rows from claims.data_quality where check_name = 'interim_bill'") == 40


def test_a_skipped_table_takes_its_codes_along_and_the_others_keep_theirs():
    source = {
        "layout": "mapped",
        "path": "data",
        "ignore_files": "notes.csv",
        "person": {"from": "members"},
        "enrollment": {"from": "eligibility"},
        "claim": [{"skip": True, "ignore_files": ["old.csv"], "amounts": {"choose": "line"}}, {"from": "new"}],
        "claim_code": [{"from": "old_codes"}, {"from": "new_codes", "claim_table": 2}],
    }
    read = load_study({"source": source}, source_only=True).source
    assert [each.from_ for each in read.claim] == [("new",)] and set(read.ignore_files) == {"old.csv", "notes.csv"}
    assert [(each.from_, each.claim_table) for each in read.claim_code] == [(("new_codes",), 1)]


def test_long_values_take_several_short_lines():
    words = [f'value "{number}" \\ é' for number in range(40)]
    values = {
        "select": " ".join(words) + "x" * 300,
        "setting": {"column": "type", "values": dict.fromkeys(words, "other")},
        "denied": [{"column": "status", "values": words}] * 2,
        "flags": words,
    }
    written = list(lines_of(Keys(values=values)))
    assert tomllib.loads("\n".join(written)) == values and max(map(len, written)) <= 118
