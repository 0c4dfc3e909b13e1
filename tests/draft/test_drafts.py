"""An unedited draft is right, or stops."""

import tomllib
from datetime import date
from pathlib import Path

import extracts
import polars as pl
import pytest
from drafting import candidates, drafted
from polars import col, lit
from population import LAYOUTS, STUDY
from support import ids_hashed_alike, query, slow

import claims_ce as ce

TABLES = {
    "members": pl.DataFrame({"member_id": ["A", "B"], "dob": ["1950-02-03", "1960-04-15"], "gender": ["F", "M"]}),
    "eligibility": pl.DataFrame({"member_id": ["A", "B"], "eff_date": "2021-01-01", "term_date": "2021-12-31"}),
    "claims": pl.DataFrame(
        {
            "claim_id": ["C1", "C2", "C3"],
            "member_id": ["A", "B", "B"],
            "service_date": ["2021-03-15", "2021-04-20", "2021-05-20"],
            "paid_amount": [100.0, 50.0, 700.0],
            "dx1": "E119",
        }
    ),
}
CLAIMS, PAID = TABLES["claims"], col("paid_amount")


@pytest.fixture
def draft(cli):
    """What init printed, and the keys of [source]."""

    def of(tables, container="csv"):
        found = drafted(cli, tables, container)
        return found.out, found.source

    return of


def picked():
    """The keys of [source] under each candidate of the draft's first choice."""
    return [tomllib.loads(text)["source"] for text in candidates(Path("new/study.toml").read_text())]


def with_rows(*rows, **columns):
    more = [CLAIMS[:1].with_columns(**{name: lit(value) for name, value in row.items()}) for row in rows]
    return pl.concat(
        [CLAIMS.with_columns(**{name: lit(value) for name, value in columns.items()}), *more], how="diagonal_relaxed"
    )


RIGHT = {
    "a deductible": {"claims": CLAIMS.with_columns(DeductibleAmtPaid=20).rename({"paid_amount": "AmtReimbursed"})},
    "a total with the copay": {"claims": CLAIMS.with_columns(total_paid=PAID + 5, copay=5)},
    "an amount that the copay explains": {
        "claims": CLAIMS.with_columns(allowed=PAID + 5, copay=5).rename({"paid_amount": "amount"})
    },
    "cents": {"claims": CLAIMS.with_columns(PAID * 100).rename({"paid_amount": "paid_cents"})},
    "a copy": {"clean/claims_for_report": CLAIMS},
    "a renamed copy of some": {"stays": CLAIMS[2:].drop("claim_id").rename({"service_date": "admit_date"})},
    "a copy among yearly files": {
        "claims": None,
        "claims_1": CLAIMS[:2],
        "claims_2": CLAIMS[2:],
        "claims_3": CLAIMS[:1],
    },
    "care episodes": {
        "care": TABLES["eligibility"].select(
            "member_id", episode_start=lit("2021-01-01"), episode_end=lit("2021-06-30")
        )
    },
    "words run together": {
        "eligibility": TABLES["eligibility"].select("member_id", EligFrom=pl.nth(1), EligTo=pl.nth(2))
    },
    "a voided claim": {
        "claims": with_rows({"claim_id": "C4", "paid_amount": 30.0, "status": "Reversed"}, status="Paid")
    },
    "a reversal": {
        "claims": with_rows(*({"claim_id": "C4", "paid_amount": 30.0, "status": each} for each in "PR"), status="P")
    },
    "versions": {"claims": with_rows({"paid_amount": 90.0, "version": 1}, version=2)},
    "totals of episodes": {
        "episodes": pl.DataFrame({"member_id": ["A", "B"], "total_paid": [100.0, 750.0], "dx1": "E119"}).with_columns(
            episode_start=lit("2021-03-01"), episode_end=lit("2021-06-30")
        )
    },
    "invoices": {"claims": None, "invoices": CLAIMS.rename({"claim_id": "invoice_no"})},
    "lines with no dates": {
        "claims": CLAIMS.drop("dx1"),
        "claim_lines": CLAIMS.drop("service_date").rename({"paid_amount": "line_paid"}),
    },
    "a day of payment": {"claims": CLAIMS.select(lit("2022-02-01").alias("paid_date"), pl.all())},
    "lines apart": {
        "claims": CLAIMS.drop("paid_amount"),
        "lines": pl.concat(
            [CLAIMS.select("claim_id", line_no=n, line_paid=PAID * part) for n, part in ((1, 0.2), (2, 0.8))]
        ),
    },
}
QUICK = ("a deductible", "a copy", "care episodes", "a voided claim")


@pytest.mark.parametrize("case", [case if case in QUICK else slow(case) for case in RIGHT])
def test_the_draft_is_right(case, draft, cli):
    out, source = draft(TABLES | RIGHT[case])
    assert "all 3 2 850.00 2021-03-15 2021-05-20" in " ".join(out.split())
    assert source["enrollment"]["from"] == "eligibility"
    cli("ingest", "new/study.toml")
    assert query("results.duckdb", "select count(*), sum(paid_amount) from claims.claim") == [(3, 850)]


@pytest.mark.slow
def test_a_file_that_differs_only_in_a_long_id_is_no_copy(draft):
    files = {
        f"claims_{number}": CLAIMS[:1].with_columns(claim_id=lit(each))
        for number, each in enumerate(ids_hashed_alike(), 1)
    }
    assert "all 2 1 200.00" in " ".join(draft(TABLES | {"claims": None} | files)[0].split())


OPEN = {
    "paid_amount": {"claims": CLAIMS.with_columns(medicaid_paid=PAID / 3)},
    "enrollment": {"eligibility": None},
    "denied": {"claims": with_rows({"claim_id": "C4", "paid_amount": 30.0, "status": "X"}, status="Paid")},
    "amounts": {"claims": with_rows({"dx1": "I10"})},
    "select": {"claims": with_rows({"claim_id": "C4", "original_claim_id": "C1"})},
    "from": {"claims_revised": CLAIMS.with_columns(PAID + 1)},
    "age_on": {"members": TABLES["members"].drop("dob").with_columns(age=70)},
    "date_order": {"claims": CLAIMS.with_columns(service_date=lit("03/04/2021"))},
    "start_date": {"claims": CLAIMS.rename({"service_date": "paid_date"})},
    "person_id": {"rx": CLAIMS.with_columns(col("member_id", "claim_id") + "0", PAID + 1)},
}


@pytest.mark.parametrize("key", OPEN)
def test_what_the_data_leave_open_stops_the_study(key, draft, cli):
    assert f".{key}: " in draft(TABLES | OPEN[key])[0]
    assert f"{key}: the data do not decide" in cli("ingest", "new/study.toml", code=2).err


def test_a_payment_in_two_columns_is_not_taken_for_one(draft):
    to_member = col("claim_id") == "C1"
    parts = {"paid_to_provider": PAID * ~to_member, "paid_to_member": PAID * to_member}
    draft(TABLES | {"claims": CLAIMS.with_columns(**parts, copay=5, allowed=PAID + 5).drop("paid_amount")})
    assert list(parts) in [each["claim"][0]["paid_amount"] for each in picked()]


@pytest.mark.parametrize(
    ("column", "usual", "other"), [("benefit", "MED", "DEN"), ("void_flag", "N", "Y"), ("status", "A", "T")]
)
@pytest.mark.slow
def test_spans_without_claims_do_not_pass_for_coverage(column, usual, other, draft):
    ids = [f"M{n}" for n in range(40)]
    days = pl.DataFrame({"service_date": [f"2021-{month:02}-15" for month in range(1, 13)]})
    claims = pl.DataFrame({"member_id": ids[:30]}).join(days, how="cross").with_row_index("claim_id", 1_000)
    spans = {"member_id": ids, "eff_date": "2021-01-01", "term_date": "2021-12-31", column: [usual] * 30 + [other] * 10}
    members = pl.DataFrame({"member_id": ids, "dob": "1950-02-03"})
    out, source = draft(
        {
            "members": members,
            "eligibility": pl.DataFrame(spans),
            "claims": claims.with_columns(paid=6_700, dx1=lit("I10")),
        }
    )
    covered = source["enrollment"]["covered"]
    first = picked()[0]["enrollment"]["covered"] if "choose" in covered else covered
    assert first == {"column": column, "values": [usual]}
    assert ("choose" in covered) == (column == "status") != ("look like cents" in " ".join(out.split()))


def test_settings_and_codes_by_their_values(draft):
    claims = CLAIMS.with_columns(
        claim_type=pl.Series(["OUT", "CAR", "INP"]), drg_code_type=lit("ms-drg"), procedure_code_1=lit("0DTJ4ZZ")
    )
    [keys] = draft(TABLES | {"claims": claims})[1]["claim"]
    assert keys["setting"]["values"] == {"OUT": "outpatient", "CAR": "professional", "INP": "inpatient", "*": "other"}
    assert keys["codes"] == {"icd10dx": ["dx1"], "icd10px": ["procedure_code_1"]} and "icd_version" not in keys


def test_two_versions_of_icd_and_a_table_of_deaths(draft):
    claims = CLAIMS.with_columns(dx1=pl.Series(["25000", "E119", "E119"]))
    _, source = draft(TABLES | {"claims": claims, "mortality": pl.DataFrame({"member_id": "B", "dod": "2021-11-20"})})
    assert (source["claim"][0]["icd10_from"], source["death"]["from"]) == (date(2021, 4, 20), "mortality")


def test_files_that_cannot_be_read_are_named(draft, cli, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/claims_2022.ndjson").write_text("{}\n")
    assert "claims_2022.ndjson is not read" in cli("init", "new", "--from", "data", code=3).err
    (tmp_path / "data/late.csv").write_text("C9,secret7,2021-06-01,5.00\n")
    out, source = draft(TABLES)
    assert "choose" in source["ignore_files"]
    assert [each["ignore_files"] for each in picked()] == [["late.csv", "claims_2022.ndjson"]]
    assert "secret7" not in out + Path("new/study.toml").read_text()


def test_a_rare_status_outside_the_sample_is_seen(draft, monkeypatch):
    monkeypatch.setattr("claims_ce.draft.links.SAMPLE_ROWS", 10)
    ids = pl.DataFrame({"member_id": [f"M{n}" for n in range(1_000)]})
    tables = {name: ids.join(frame[:1].drop("member_id"), how="cross") for name, frame in TABLES.items()}
    statuses = pl.Series(["Denied", "Rejected", "Declined"] + ["Paid"] * 997)
    tables["claims"] = tables["claims"].with_columns(claim_id="c" + col("member_id"), status=statuses)
    assert "99,700.00" in draft(tables, "parquet")[0]


@pytest.mark.parametrize("layout", ["tuva", slow("ccw"), slow("omop"), slow("desynpuf"), slow("canonical")])
@pytest.mark.slow
def test_a_layout_is_known_whatever_its_files_are_called(layout, draft, clean):
    tables = {}
    for number, (name, frame) in enumerate(LAYOUTS[layout]().items()):
        if kind := layout == "ccw" and {"inpatient": "60", "outpatient": "40", "carrier": "71"}.get(name):
            frame = frame.with_columns(NCH_CLM_TYPE_CD=lit(kind))
        tables[f"delivery/{'abcdefghij'[number]}{name[5:10] if 'Benef' in name else ''}"] = frame
    last = max(tables, key=lambda name: sum("paid" in each.lower() or "PMT" in each for each in tables[name].columns))
    _, source = draft(tables | {"backup/z": tables[last]}, "parquet")
    assert source["layout"] == layout.replace("canonical", "mapped")
    assert ce.build_cohort(STUDY | {"source": source | {"path": "data"}}).frame.equals(clean.frame)


@pytest.mark.parametrize("seed", [0, *map(slow, [*range(1, 25), 1011])])
def test_a_generated_extract_is_right_unless_it_has_no_enrolment(seed):
    extract = extracts.Extract(seed)
    assert extracts.outcome(seed) == ("right" if extract.names["spans"] in extract.tables else "stopped")
