"""Test what each layout's specification says, beyond what the shared population can express."""

from datetime import date

import polars as pl
import pytest
from polars import col, lit
from population import STUDY, ccw, mapped, omop, source_of, tuva, write_files
from support import KNOWINGLY, found, merged

import claims_ce as ce


def build(layout, tables, source=None, **changes):
    return ce.build_cohort(
        merged(STUDY, source=source_of(layout, **source or {}), accept=KNOWINGLY, **changes), source=tables
    )


def canonical_of(layout, tables):
    """Return the claims with their codes, and the findings."""
    with ce.load_claims({"source": source_of(layout), "accept": KNOWINGLY}, source=tables) as claims:
        codes = claims.table("claim").join(claims.table("claim_code"), ["person_id", "claim_id"], "left")
        return codes, dict(claims.data_quality.group_by("check_name").agg(pl.col("rows").sum()).rows())


def test_ccw_files_as_they_are_delivered(tmp_path, clean):
    """The files are in folders by year and named for the request, with short column names and their lines apart."""
    tables = ccw()
    short = {"CLM_FROM_DT": "FROM_DT", "CLM_THRU_DT": "THRU_DT", "CLM_PMT_AMT": "PMT_AMT"}
    carrier = tables["carrier"].rename(short)
    lines = carrier.select("BENE_ID", "CLM_ID", "THRU_DT", "HCPCS_CD", PRCNGIND=lit("A"))
    denied = lines.with_columns(HCPCS_CD=lit("70450"), PRCNGIND=lit("N"))
    files = {
        "bcarrier_claims_k_res000012345_req001234_2008": carrier.filter(LINE_NUM=1).drop("LINE_NUM", "HCPCS_CD"),
        "bcarrier_line_k_res000012345_req001234_2008_001": pl.concat([lines, denied]),
        "inpatient_claims_01": tables["inpatient"].rename(short),
        "outpatient_base_claims_j": tables["outpatient"],
        "pde_file_res000012345_req001234_2008": tables["pde"],
    }
    write_files(files, tmp_path / "2008", "csv")
    for (year,), rows in tables["beneficiary"].group_by("RFRNC_YR"):
        write_files({f"mbsf_abcd_summary_res000012345_req001234_{year}": rows}, tmp_path / str(year), "csv")
    write_files({"medpar": carrier}, tmp_path / "2009", "csv")
    cohort = ce.build_cohort(STUDY | {"source": {"layout": "ccw", "path": "."}, "accept": KNOWINGLY})
    assert cohort.frame.equals(clean.frame)
    assert found(cohort, "code_skipped")[0] == denied.height
    assert cohort.data_quality.filter(check_name="unread_file")["table_name"].to_list() == ["2009/medpar.csv"]


@pytest.mark.slow
def test_ccw_external_causes_drugs_on_lines_and_denials():
    tables = ccw()
    product = pl.when(CLM_LINE_NUM=1).then(lit("00002143380")).otherwise(lit("G123456"))
    tables["outpatient"] = tables["outpatient"].with_columns(ICD_DGNS_E_CD1=lit("E8889"), IDENDC=product)
    carrier = tables["carrier"].with_columns(LNNDCCD=lit("50242005301"), PMTDNLCD=lit("1"), ALOWCHRG=5)
    unpaid = carrier.head(1).with_columns(CLM_ID=lit("x"), CLM_PMT_AMT=0.0, ALOWCHRG=0, PMTDNLCD=lit("X"))
    deductible = unpaid.with_columns(CLM_ID=lit("y"), ALOWCHRG=5, PMTDNLCD=lit("1"))
    tables["carrier"] = pl.concat([carrier, unpaid, deductible])
    tables["pde"] = tables["pde"].with_columns(ADJDELCD=lit("D"))
    codes, findings = canonical_of("ccw", tables)
    assert set(codes.filter(system="ndc").select("setting", "code").rows()) == {
        ("outpatient", "00002143380"),
        ("professional", "50242005301"),
    }
    assert set(codes.filter(code="E8889").select("system", "position").rows()) == {("icd9dx", 26)}
    assert {"x", "y"} & set(codes["claim_id"]) == {"y"}
    assert findings["denied_line"] == 1


def test_tuva_claim_ids_belong_to_their_data_source():
    tables = tuva()
    one = tables["medical_claim"].filter(claim_id="10000").with_columns(data_source=lit("a"), drg_code=lit("247"))
    other = one.with_columns(data_source=lit("b"), claim_start_date=date(2008, 1, 1), bill_type_code=None)
    codes, _ = canonical_of("tuva", tables | {"medical_claim": pl.concat([one, other])})
    claims = codes.filter(code="247").select("claim_id", "start_date", "setting").unique().sort("claim_id")
    assert claims.rows() == [
        ("a:10000", one["claim_start_date"][0], "inpatient"),
        ("b:10000", date(2008, 1, 1), "inpatient"),
    ]


def test_tuva_fills_have_their_supply_once():
    tables = tuva()
    tables["pharmacy_claim"] = tables["pharmacy_claim"].with_columns(days_supply=30)
    assert set(canonical_of("tuva", tables)[0].select(col("setting") == "pharmacy", "days_supply").rows()) == {
        (True, 30),
        (False, None),
    }


@pytest.mark.slow
def test_totals_repeated_on_lines_count_once_unless_the_study_says_otherwise(clean):
    tables = tuva()
    institutional = col("claim_type") == "institutional"
    total = col("paid_amount").sum().over("claim_id").round(2)
    lines = tables["medical_claim"].with_columns(pl.when(institutional).then(total).otherwise("paid_amount"))
    assert found(build("tuva", tables), "equal_line_amounts")[0] == 0
    tables["medical_claim"] = lines
    added = build("tuva", tables, {"institutional_amounts": "line"})
    assert found(added, "rows_kept") == found(added, "rows_in_scope") and not found(added, "equal_line_amounts")[0]
    assert added.frame["cost"].sum() > 1.2 * clean.frame["cost"].sum()
    for stated in ({}, {"institutional_amounts": "header"}):
        once = build("tuva", tables, stated)
        assert once.frame.equals(clean.frame)
        assert found(once, "equal_line_amounts")[0] == 0


def test_a_line_with_no_allowed_amount_counts_at_its_paid_amount(clean):
    tables = mapped()
    first_lines_only = pl.when(line_no=1).then("plan_paid")
    tables["medical"] = tables["medical"].with_columns(allowed_amount=first_lines_only)
    cohort = build("mapped", tables, cost={"amount": "allowed"})
    assert cohort.frame.equals(clean.frame)
    assert found(cohort, "value_filled_in", "claim.allowed_amount")[0] == tables["medical"].filter(line_no=2).height


def test_omop_allowed_amounts_are_never_taken_for_zero(clean):
    tables = omop()
    with pytest.raises(ce.DataError, match="no claim of the cohort has an allowed amount"):
        build("omop", tables, cost={"amount": "allowed"})
    tables["cost"] = tables["cost"].with_columns(amount_allowed=pl.when(cost_domain_id="Drug").then("total_paid"))
    assert build("omop", tables, cost={"amount": "allowed"}).frame.equals(clean.frame)


def test_omop_money_that_could_count_twice(clean):
    tables = omop()
    primary = tables["cost"].with_columns(paid_by_payer=(col("total_paid") - 1).round(2), paid_by_primary=0.0)
    secondary = primary.with_columns(-col("cost_id"), paid_by_payer=1.0, paid_by_primary="paid_by_payer")
    both = tables | {"cost": pl.concat([primary, secondary])}
    for stated in ({}, {"paid_column": "paid_by_payer"}):
        by_payer = build("omop", both, stated)
        assert by_payer.frame.equals(clean.frame)
        assert found(by_payer, "cost_at_two_levels")[0] == 0

    totals = (
        tables["cost"].filter(cost_domain_id="Procedure").with_columns(-col("cost_id"), cost_domain_id=lit("Visit"))
    )
    cohort = build("omop", tables | {"cost": pl.concat([tables["cost"], totals])})
    assert cohort.frame.equals(clean.frame)
    assert found(cohort, "repeated_claim_total") == (totals.height, pytest.approx(totals["total_paid"].sum()))


def test_omop_currencies_are_not_added():
    tables = omop()
    tables["cost"] = tables["cost"].with_columns(currency_concept_id=44818668 - 100 * (col("cost_id") % 2))
    with pytest.raises(ce.DataError, match="several currencies"):
        build("omop", tables)


def test_omop_codes_with_no_vocabulary_and_drugs_given_in_a_visit():
    tables = omop()
    del tables["concept"]
    systems = {"V5869": "icd9dx", "Z5111": "icd10dx", "V2020": "hcpcs", "G0378": "hcpcs", "0001F": "hcpcs"}
    procedures = tables["procedure_occurrence"].head(len(systems))
    tables["procedure_occurrence"] = procedures.with_columns(procedure_source_value=pl.Series(list(systems)))
    tables["visit_occurrence"] = tables["visit_occurrence"].with_columns(visit_concept_id=32037)
    drugs = tables["drug_exposure"].head(2).with_columns(person_id=7000001, visit_occurrence_id=10000)
    tables["drug_exposure"] = drugs.with_columns(drug_source_value=pl.Series(["J9045", "00093005801"]))
    codes, findings = canonical_of("omop", tables)
    assert set(codes.filter(col("code").is_in(list(systems))).select("code", "system").rows()) == set(systems.items())
    assert [codes.filter(code=code)["setting"].item() for code in ("J9045", "00093005801")] == ["inpatient", "pharmacy"]
    assert "source_concept_unknown" not in findings
