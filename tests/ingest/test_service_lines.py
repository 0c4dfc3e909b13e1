"""Each service falls on its own day in each layout that dates its lines, and some lines add no money."""

from datetime import date

import polars as pl
import pytest
from polars import col, lit
from support import LINES, claim, day, found, frames, line, line_frames, merged, patient, query, slow, write_study
from tiny import BOTH_ARMS, STUDY, column

import claims_ce as ce

# Surgery on day 0. One bill for days 20 to 50 has a visit on its first day and three doses on days 40 to 42.
SERVICES = [(20, "99213", 10), (40, "77412", 100), (41, "77412", 200), (42, "77412", 300)]
MONTHLY = merged(
    STUDY,
    codes={"start": {"hcpcs": ["58150"]}, "a": {"hcpcs": ["77412"]}, "c": {"icd10dx": ["Z510"]}},
    treatment={"window": [30, 60]},
    covariates={
        "thrice": {"kind": "flag", "codes": "a", "window": [0, 60], "min_days": 3},
        "diagnosed_twice": {"kind": "flag", "codes": "c", "window": [1, 60], "min_days": 2},
        "bills": {"kind": "count", "codes": "a", "window": [0, 60]},
    },
)
PEOPLE = ["1", "2", "3"]  # with the bill, treated on a claim of one day, and untreated


def services():
    rows = [(who, f"s{who}", 0, 0, 1, 0, "58150", 0) for who in PEOPLE] + [("2", "d", 35, 35, 1, 35, "77412", 1)]
    rows += [("1", "bill", 20, 50, number, *each) for number, each in enumerate(SERVICES, 1)]
    frame = pl.DataFrame(rows, ["who", "id", "start", "end", "line", "day", "code", "paid"], orient="row")
    return frame.with_columns(
        *(pl.Series(name, list(map(day, frame[name]))) for name in ("start", "end", "day")),
        total=col("paid").sum().over("id"),
        dx=lit("Z510"),
    )


def ccw(lines, separate=False):
    months = {
        f"{name}{month:02}": lit(value) for name, value in (("BUYIN", "3"), ("HMOIND", "0")) for month in range(1, 13)
    }
    people = pl.DataFrame({"BENE_ID": PEOPLE}).join(pl.DataFrame({"RFRNC_YR": [2014, 2015]}), how="cross")
    tables = {
        "beneficiary": people.with_columns(BENE_DOB=day(-25_000), DEATH_DT=lit(None, pl.Date), SEX=lit("2"), **months)
    }
    keys = {"BENE_ID": "who", "CLM_ID": "id", "THRU_DT": "end"}
    header = keys | {"FROM_DT": "start", "PMT_AMT": "total", "ICD_DGNS_CD1": "dx"}
    centre = {"CLM_LN": "line", "REV_CNTR_DT": "day", "HCPCS_CD": "code", "REV_CNTR_PMT_AMT_AMT": "paid"}
    if separate:
        return tables | {
            "outpatient": lines.select(**header).unique(),
            "outpatient_revenue": lines.select(**keys, **centre),
        }
    return tables | {"outpatient": lines.select(**header, **centre)}


def tuva(lines):
    people = pl.DataFrame({"person_id": PEOPLE, "gender": "female", "birth_date": day(-25_000)})
    return {
        "eligibility": people.with_columns(
            death_date=lit(None, pl.Date), enrollment_start_date=day(-365), enrollment_end_date=day(364)
        ),
        "medical_claim": lines.select(
            person_id="who",
            claim_id="id",
            claim_line_number="line",
            claim_type=lit("institutional"),
            bill_type_code=lit("131"),
            claim_start_date="start",
            claim_end_date="end",
            claim_line_start_date="day",
            hcpcs_code="code",
            paid_amount="paid",
            diagnosis_code_1="dx",
        ),
    }


def omop(lines):
    people, lines = pl.DataFrame({"person_id": PEOPLE}), lines.with_row_index("event")
    visits = lines.unique("id").select(
        person_id="who", visit_occurrence_id="id", visit_start_date="start", visit_end_date="end"
    )
    return {
        "person": people.with_columns(gender_concept_id=8532, year_of_birth=1945),
        "death": pl.DataFrame(schema={"person_id": str, "death_date": date}),
        "observation_period": people.with_columns(
            observation_period_start_date=day(-365), observation_period_end_date=day(364)
        ),
        "visit_occurrence": visits.with_columns(visit_concept_id=42898160),
        "procedure_occurrence": lines.select(
            person_id="who",
            procedure_occurrence_id="event",
            visit_occurrence_id="id",
            procedure_concept_id=0,
            procedure_date="day",
            procedure_source_value="code",
        ),
        "cost": lines.select(
            cost_id="event", cost_event_id="event", cost_domain_id=lit("Procedure"), total_paid="paid"
        ),
    }


def mapped(lines):
    """The claim has no dates, so each line's start is its own."""
    tables = frames({who: patient() for who in PEOPLE})
    named = lines.select(
        "line", "dx", "code", person_id="who", claim_id="id", start_date="day", setting=lit("other"), paid_amount="paid"
    )
    return {"person": tables["person"], "enrollment": tables["enrollment"], "lines": named}


SOURCES = {
    "ccw": ({"layout": "ccw"}, ccw),
    "ccw with line files": ({"layout": "ccw"}, lambda lines: ccw(lines, separate=True)),
    "tuva": ({"layout": "tuva"}, tuva),
    "omop": ({"layout": "omop"}, omop),
    "mapped": (
        LINES | {"claim": {"from": "lines", "line": "line", "codes": {"hcpcs": "code", "icd10dx": "dx"}}},
        mapped,
    ),
}


def build(name, lines=None, change=dict, source=None, **changes):
    keys, tables = SOURCES[name]
    study = merged(MONTHLY, source=keys | (source or {}), **changes)
    return ce.build_cohort(study, source=change(tables(services() if lines is None else lines)))


def billed(cohort, *names):
    return cohort.frame.filter(person_id="1").select(names).row(0)


@pytest.mark.parametrize("name", [slow(name) if "ccw" in name else name for name in SOURCES])
def test_a_service_on_a_monthly_bill_has_its_own_day(name):
    cohort = build(name)
    assert billed(cohort, "arm", "cost", "thrice", "diagnosed_twice", "bills") == ("a", 100 + 200 + 300, 1, 0, 1)
    assert found(cohort, "service_outside_claim")[0] == found(cohort, "claim_holds_service")[0] == 0
    assert billed(build(name, source={"service_dates": "claim"}), "arm", "cost", "thrice") == ("none", 0, 0)


@pytest.mark.parametrize("name", [slow("ccw"), "ccw with line files", "tuva", slow("omop")])
@pytest.mark.slow
def test_a_line_dated_outside_its_claim_is_counted_and_takes_the_claims_date(name):
    lines = services().with_columns(
        day=pl.when(paid=200).then(day(51)).when(paid=300).then(date(1915, 2, 12)).otherwise("day")
    )
    cohort = build(
        name,
        lines,
        treatment={"window": [20, 40]},
        covariates={
            "thrice": {"kind": "age"},
            "bills": {"kind": "age"},
            "diagnosed_twice": {"kind": "cost", "window": [20, 20]},
        },
    )
    assert billed(cohort, "diagnosed_twice", "cost") == (10 + 200 + 300, 610)
    # OMOP has a row for the event and one for its cost.
    assert found(cohort, "service_outside_claim")[0] == (4 if name == "omop" else 2)
    assert any("outside their claim" in warning for warning in cohort.warnings)


def test_a_stay_is_dated_at_admission():
    def admitted(tables):
        return tables | {"medical_claim": tables["medical_claim"].with_columns(bill_type_code=lit("111"))}

    cohort = build("tuva", change=admitted)
    assert billed(cohort, "arm", "cost") == ("none", 0)
    assert found(cohort, "stay_spans_cost_start") == (1, 610)


@pytest.mark.parametrize(("total", "cost"), [slow(1_000, 990), (305, 300), slow(0, 0)])
@pytest.mark.slow
def test_a_claims_total_stands_whatever_its_lines_add_up_to(total, cost):
    lines = services().with_columns(total=pl.when(id="bill").then(total).otherwise("total"))
    cohort = build("ccw with line files", lines, covariates={"all": {"kind": "cost", "window": [0, 60]}})
    assert billed(cohort, "cost", "all") == (cost, total)


@pytest.mark.slow
def test_the_undated_money_of_a_bill_that_holds_the_treatment_is_cost():
    lines = services().with_columns(paid=lit(None, pl.Int64))
    cohort = build("ccw", lines)
    assert (billed(cohort, "arm", "cost"), found(cohort, "claim_holds_service")) == (("a", 610), (1, 610))
    assert billed(build("ccw", lines, cost={"allocation": "prorate"}), "cost") == (pytest.approx(610 * 21 / 31),)


@pytest.mark.slow
def test_an_index_service_inside_an_undated_total_makes_it_cost():
    lines = services().with_columns(paid=lit(None, pl.Int64)).filter(~col("id").is_in(["s1", "s2"]))
    codes = {"start": {"hcpcs": ["58150", "77412"]}, "a": {"hcpcs": ["58150"]}}
    cohort = build("ccw", lines, codes=codes, treatment={"window": [0, 60]})
    assert (billed(cohort, "arm", "cost"), found(cohort, "claim_holds_service")) == (("none", 610), (1, 610))


@pytest.mark.slow
def test_a_line_that_a_line_file_has_twice_moves_no_money():
    def doubled(tables):
        return tables | {"outpatient_revenue_2": tables["outpatient_revenue"].filter(CLM_LN=1)}

    assert billed(build("ccw with line files", change=doubled), "cost") == (600,)


def test_a_diagnosis_counts_once_wherever_its_lines_put_it():
    def moved(tables):
        later = col("claim_line_number") > 2
        places = {
            "diagnosis_code_1": pl.when(~later).then(lit("Z510")),
            "diagnosis_code_2": pl.when(later).then(lit("Z510")),
        }
        return tables | {"medical_claim": tables["medical_claim"].with_columns(**places)}

    assert billed(build("tuva", change=moved), "diagnosed_twice") == (0,)


def test_a_claim_with_no_end_does_not_run_to_a_far_off_line():
    lines = services().with_columns(
        end=lit(None, pl.Date), day=pl.when(paid=300).then(date(2051, 2, 12)).otherwise("day")
    )
    cohort = build("tuva", lines, cost={"allocation": "prorate"})
    spread = 300 * (41 - 30 + 1) / (41 - 20 + 1)
    assert billed(cohort, "cost") == (pytest.approx(100 + 200 + spread),)
    assert found(cohort, "service_outside_claim") == (1, 300)


@pytest.mark.parametrize("written", [slow("soon"), slow("02/12/15"), "02/12/2015"])
@pytest.mark.slow
def test_a_line_date_that_cannot_be_read_loses_no_row(written):
    lines = services().with_columns(day=pl.when(paid=300).then(lit(written)).otherwise(col("day").cast(str)))
    cohort = build("ccw", lines)
    assert (billed(cohort, "cost"), found(cohort, "unreadable_value")[0]) == ((100 + 200 + 300,), 1)


@pytest.mark.slow
def test_a_ccw_file_whose_lines_are_missing_is_named():
    def without_lines(tables):
        later = tables["outpatient"].head(1).with_columns(CLM_ID=lit("x"))
        return tables | {"outpatient_2016": later}

    cohort = build("ccw with line files", change=without_lines)
    assert cohort.data_quality.filter(check_name="codes_missing")["table_name"].to_list() == ["outpatient_2016"]


@pytest.mark.parametrize("name", ["tuva", "omop", "mapped"])
def test_a_service_that_is_taken_back_gives_no_code(name):
    doses = services().filter(id="bill", code="77412")

    def on_their_events(tables):
        reversals = (
            tables["cost"].filter(col("total_paid") >= 100).with_columns(col("cost_id") + 100, -col("total_paid"))
        )
        return tables | {"cost": pl.concat([tables["cost"], reversals])}

    lines = pl.concat([services(), doses.with_columns(-col("paid"))])
    cohort = build(name, change=on_their_events) if name == "omop" else build(name, lines)
    assert billed(cohort, "arm", "cost", "bills") == ("none", 0, 0)
    assert found(cohort, "reversed_claim") == (9 if name == "omop" else 6, 0)


def with_listed_codes(tables):
    codes = tables["lines"].select(
        "person_id", "claim_id", "line", "code", system=lit("hcpcs"), service_date="start_date"
    )
    return tables | {"codes": codes.unique()}


@pytest.mark.parametrize("name", ["tuva", "mapped", "omop", "listed"])
@pytest.mark.parametrize("moved", [{"line": col("line") + 10}, {"id": lit("other")}], ids=["line", "claim"])
def test_a_service_is_taken_back_under_another_line_or_claim(name, moved):
    doses = services().filter(id="bill", code="77412").with_columns(-col("paid"), **moved)
    lines, listed = (
        pl.concat([services(), doses]),
        {"claim": {"from": "lines", "line": "line"}, "claim_code": {"from": "codes", "line": "line"}},
    )
    cohort = build("mapped", lines, with_listed_codes, listed) if name == "listed" else build(name, lines)
    assert (billed(cohort, "arm", "cost"), billed(cohort, "bills")) == (("none", 0), (0,))


def test_a_negative_row_that_mirrors_nothing_is_warned_of():
    doses = services().filter(id="bill", code="77412").with_columns(paid=1 - col("paid"), id=lit("other"))
    cohort = build("tuva", pl.concat([services(), doses]))
    assert (billed(cohort, "arm", "cost"), found(cohort, "code_on_negative_amount")[0]) == (("a", 3), 1)


def test_a_claim_that_nets_to_nothing_goes_unless_the_patient_owes_for_it():
    tables = frames({who: patient(claim(0, 300, ["A"])) for who in ("cancelled", "deductible")} | BOTH_ARMS)
    paid = tables["claim"].with_columns(allowed_amount="paid_amount")
    taken_back = paid.filter(paid_amount=300).with_columns(-col("paid_amount", "allowed_amount"))
    owed = paid.filter(paid_amount=300, person_id="deductible").with_columns(paid_amount=0.0)
    cohort = ce.build_cohort(STUDY, source=tables | {"claim": pl.concat([paid, taken_back, owed])})
    assert column(cohort, "arm") == {"cancelled": "none", "deductible": "a"}
    recouped = taken_back.with_columns(allowed_amount=0.0)  # as when another payer should have paid
    cohort = ce.build_cohort(STUDY, source=tables | {"claim": pl.concat([paid, recouped])})
    assert (set(column(cohort, "arm").values()), found(cohort, "code_on_negative_amount")[0]) == ({"a"}, 2)


def test_a_listed_code_of_a_line_that_was_taken_back_is_warned_of():
    def listed(tables):
        codes = tables["lines"].select("person_id", "claim_id", "code", system=lit("hcpcs"), service_date="start_date")
        return tables | {"codes": codes.unique()}

    lines = pl.concat([services(), services().filter(id="bill", code="77412").with_columns(-col("paid"))])
    lines = lines.with_columns(day=pl.when(paid=10).then(day(45)).otherwise("day"))
    source = {"claim": {"from": "lines", "line": "line"}, "claim_code": {"from": "codes"}}
    assert found(build("mapped", lines, listed, source), "code_on_negative_amount")[0] == 1


def test_a_total_line_with_no_payment_does_not_double_the_allowed_amount():
    def deductible(tables):
        lines = tables["medical_claim"].with_columns(
            allowed_amount="paid_amount", paid_amount=0, revenue_center_code=333
        )
        last = lines.filter(allowed_amount=300).with_columns(
            col("claim_line_number") + 1, col("allowed_amount") + 310, revenue_center_code=1
        )
        return tables | {"medical_claim": pl.concat([lines, last])}

    assert billed(build("tuva", change=deductible, cost={"amount": "allowed"}), "cost") == (600,)


@pytest.mark.parametrize(
    ("total", "cost", "check", "uncounted"),
    [(610, 600, "repeated_claim_total", (1, 610)), (700, 690, "repeated_claim_total", (4, 610))],
)
def test_revenue_code_0001_is_the_claims_total(total, cost, check, uncounted):
    def with_total(tables):
        lines = tables["medical_claim"].with_columns(revenue_center_code=pl.when(claim_id="d").then(1).otherwise(333))
        last = lines.filter(paid_amount=300).with_columns(
            col("claim_line_number") + 1, col("paid_amount") * 0 + total, revenue_center_code=1
        )
        return tables | {"medical_claim": pl.concat([lines, last])}

    cohort = build("tuva", change=with_total)
    assert (cohort.frame["cost"].to_list(), found(cohort, check)) == ([cost, 1, 0], uncounted)


def test_a_claim_with_only_an_end_is_dated_by_it():
    def undated(tables):
        return tables | {"medical_claim": tables["medical_claim"].drop("claim_start_date", "claim_line_start_date")}

    cohort = build("tuva", change=undated)
    assert (billed(cohort, "arm", "cost"), found(cohort, "missing_start_date")) == (("a", 610), (8, 611))


def test_days_supply_is_carried_and_an_absurd_one_is_counted(tmp_path, cli):
    supplies = ["30", "0", "366", "367", "-30", "many", None]
    tables = line_frames({"p": patient(*(claim(5, 1, lines=[line(5, 1)]) for _ in supplies), index=None)})
    tables["lines"].sort("claim_id").with_columns(days=pl.Series(supplies)).write_csv("lines.csv")
    for name in ("person", "enrollment"):
        tables[name].write_csv(f"{name}.csv")
    source = LINES | {"path": ".", "claim": LINES["claim"] | {"days_supply": "days"}}
    said = cli("ingest", write_study(tmp_path / "study.toml", {"name": "x", "source": source})).out
    assert query(
        "results.duckdb", "select list(days_supply order by claim_id), sum(paid_amount) from claims.claim"
    ) == [([30, 0, 366, None, None, None, None], 7)]
    assert "claim.days_supply: 2 values" in said
    assert "claim.days: 1 values cannot be read" in said


def test_omop_codes_come_from_their_concepts():
    def by_concept(tables):
        events = tables["procedure_occurrence"].with_columns(
            procedure_source_concept_id=pl.when(procedure_date=day(40)).then(7).otherwise(0),
            procedure_concept_id=pl.when(col("procedure_date") > day(40)).then(7).otherwise(0),
            procedure_source_value=pl.when(col("procedure_date") < day(40))
            .then("procedure_source_value")
            .otherwise(lit("local 4")),
        )
        concept = pl.DataFrame({"concept_id": [7], "vocabulary_id": "CPT4", "concept_code": 77412})
        ancestors = pl.DataFrame({"ancestor_concept_id": [1, 1, 2], "descendant_concept_id": [1, 7, 8]})
        return tables | {"procedure_occurrence": events, "concept": concept, "concept_ancestor": ancestors}

    assert billed(build("omop", change=by_concept), "arm", "thrice") == ("a", 1)
    assert billed(build("omop", change=by_concept, codes={"a": {"descendants": "1"}}), "arm", "thrice") == ("a", 1)
    alone = build("omop", change=by_concept, codes={"b": {"concept": "1"}})
    assert alone.data_quality.filter(check_name="descendants_not_matched").select("table_name", "rows").rows() == [
        ("b", 3)
    ]
    with pytest.raises(ce.DataError, match=r"codes\.b\.descendants: the source has no concept_ancestor"):
        build("omop", codes={"b": {"descendants": "1"}})


def test_omop_visit_costs_can_name_visit_details():
    def on_details(tables):
        visits = {"s1": 1, "s2": 2, "s3": 3, "d": 4, "bill": 5}
        for name in ("visit_occurrence", "procedure_occurrence"):
            tables[name] = tables[name].with_columns(col("visit_occurrence_id").replace_strict(visits))
        details = tables["procedure_occurrence"].select(
            "person_id",
            "visit_occurrence_id",
            visit_detail_id="procedure_occurrence_id",
            visit_detail_concept_id=0,
            visit_detail_start_date="procedure_date",
        )
        return tables | {"visit_detail": details, "cost": tables["cost"].with_columns(cost_domain_id=lit("Visit"))}

    assert found(build("omop", change=on_details), "visit_cost_ids_ambiguous")[0] == 8
    settled = build("omop", change=on_details, source={"visit_costs": "detail"})
    assert (settled.frame["cost"].to_list(), found(settled, "visit_cost_ids_ambiguous")[0]) == ([600, 1, 0], 0)


@pytest.mark.parametrize(
    ("validated", "died", "check"), [(None, False, "death_withdrawn"), ("V", True, "death_contradicted")]
)
@pytest.mark.slow
def test_a_death_that_a_later_year_lacks(validated, died, check):
    def dead_in_2015(tables):
        years = pl.concat(
            [tables["beneficiary"], tables["beneficiary"].filter(RFRNC_YR=2015).with_columns(col("RFRNC_YR") + 1)]
        )
        death = pl.when(BENE_ID="1", RFRNC_YR=2015).then(day(100))
        return tables | {"beneficiary": years.with_columns(DEATH_DT=death, VALID_DEATH_DT_SW=lit(validated, pl.String))}

    cohort = build("ccw", change=dead_in_2015)
    assert (billed(cohort, "died"), found(cohort, check)[0]) == ((died,), 1)


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.slow
def test_a_procedure_costs_its_own_lines_direct_and_ingested(name):
    keys, tables = SOURCES[name]
    study = merged(MONTHLY, source=keys, outcomes={"doses": {"kind": "cost", "codes": "a", "window": [0, 60]}})
    for source in (tables(services()), ce.load_claims(study, source=tables(services()))):
        assert billed(ce.build_cohort(study, source=source), "doses") == (100 + 200 + 300,)


def test_the_ingredients_of_one_omop_fill_are_one_fill():
    def with_fills(tables):
        fills = pl.DataFrame({"person_id": [*"11222"], "drug_concept_id": [7, 8, 7, 7, 8]}).with_row_index(
            "drug_exposure_id"
        )
        same = {"drug_exposure_start_date": day(70), "drug_source_value": lit("99999000101"), "days_supply": 30}
        return tables | {"drug_exposure": fills.with_columns(**same)}

    outcomes = {"fills": {"kind": "count", "codes": "b"}}
    cohort = build("omop", change=with_fills, codes={"b": {"ndc": ["99999000101"]}}, outcomes=outcomes)
    assert cohort.frame["fills"].to_list() == [1, 2, 0]
