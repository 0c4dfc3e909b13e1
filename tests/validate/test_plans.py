"""The coverage that a study needs: kinds of plan, and drugs."""

import polars as pl
import pytest
from polars import col, lit
from population import LAYOUTS, STUDY, source_of, write_files
from support import day, found, frames, merged, patient, slow, write_study
from tiny import BOTH_ARMS, column
from tiny import STUDY as TINY

import claims_ce as ce


def without_drugs(layout, lacking):
    """The population, with drug coverage for all but some people, and the keys that a mapping needs."""
    tables = LAYOUTS[layout]()

    def has(name):
        return ~col(name).cast(str).is_in(lacking)

    if layout == "desynpuf":
        for name in [name for name in tables if "Beneficiary" in name]:
            tables[name] = tables[name].with_columns(PLAN_CVRG_MOS_NUM=12 * has("DESYNPUF_ID"))
    elif layout == "ccw":
        contract = pl.when(has("BENE_ID")).then(lit("S1234")).otherwise(lit("N"))
        tables["beneficiary"] = tables["beneficiary"].with_columns(
            **{f"PTD_CNTRCT_ID_{n:02}": contract for n in range(1, 13)}
        )
    elif layout == "tuva":
        spans = tables["eligibility"].with_columns(plan=lit("PPO"))
        tables["eligibility"] = pl.concat([spans, spans.filter(has("person_id")).with_columns(plan=lit("Rx Plus"))])
    elif layout == "omop":
        spans = tables["observation_period"].rename(lambda name: name.replace("observation", "payer_plan"))
        tables["payer_plan_period"] = spans.filter(has("person_id")).with_columns(
            plan_source_value=lit("Medicare Part D")
        )
    elif layout == "mapped":
        tables["member_months"] = tables["member_months"].with_columns(rx=has("member_id"))
        return tables, {
            "enrollment": source_of(layout)["enrollment"] | {"drug_coverage": {"column": "rx", "values": True}}
        }
    else:
        tables["drug_coverage"] = tables["enrollment"].filter(has("person_id"))
    return tables, {}


@pytest.mark.parametrize("layout", [slow(name) if name in ("desynpuf", "tuva", "mapped") else name for name in LAYOUTS])
@pytest.mark.slow
def test_people_without_drug_coverage_are_counted_or_left_out(layout, clean):
    lacking = clean.frame["person_id"].head(7).to_list()
    tables, keys = without_drugs(layout, lacking)
    study = STUDY | {"source": source_of(layout) | keys}
    assert ce.build_cohort(study, source=tables).frame.equals(clean.frame[7:])
    warned = ce.build_cohort(merged(study, source={"drug_coverage": False}), source=tables)
    assert warned.frame.equals(clean.frame)
    assert found(warned, "drug_codes_without_coverage")[0] == 7
    required = ce.build_cohort(merged(study, source={"drug_coverage": True}), source=tables)
    assert required.frame.equals(clean.frame[7:])
    assert found(required, "drug_codes_without_coverage")[0] == 0


@pytest.mark.slow
def test_ingested_tables_keep_drug_coverage(tmp_path, cli, clean):
    tables, _ = without_drugs("ccw", clean.frame["person_id"].head(7).to_list())
    source = source_of("ccw", path=write_files(tables, tmp_path / "data", "parquet"))
    cli(
        "ingest",
        write_study(tmp_path / "source.toml", {"source": source, "accept": STUDY["accept"]}),
        "--db",
        "all.duckdb",
    )
    assert ce.build_cohort(STUDY | {"source": {"path": "all.duckdb", "drug_coverage": True}}).frame.equals(
        clean.frame[7:]
    )


def with_plans(**source):
    """One person has the medical plan Gold through day 30, and Part D through day 20 and from day 25."""
    tables = frames({"p": patient(spans=[(-50, 30), (-50, 20), (25, None)])} | BOTH_ARMS)
    spans = tables["enrollment"].with_columns(plan=pl.Series(["Gold", "Part D", "Part D", "Gold", "Gold"]))
    tables["enrollment"] = pl.concat([spans, spans[3:].with_columns(plan=lit("Part D"))])
    return ce.build_cohort(
        TINY | {"source": source, "follow_up": {"horizon_days": 99, "data_end": day(60)}}, source=tables
    )


def test_a_drug_plan_alone_is_no_medical_coverage():
    unchosen = with_plans()
    assert column(unchosen, "follow_up_days") == {"p": 31}
    medical = with_plans(plans="gold")
    assert (column(medical, "follow_up_days"), found(medical, "not_covered")[0]) == ({"p": 31}, 4)
    for drugs in (True, ["Part D"]):
        both = with_plans(plans="Gold", drug_coverage=drugs)
        assert (column(both, "follow_up_days"), found(both, "without_drug_coverage")[0]) == ({"p": 21}, 1)


def test_coverage_that_the_data_cannot_show_is_refused():
    with pytest.raises(ce.DataError, match=r'source.plans: no span .* "Silver". Choose from: Part D, Gold'):
        with_plans(plans=["Gold", "Silver"])
    with pytest.raises(ce.DataError, match="nobody with drug coverage"):
        ce.build_cohort(TINY | {"source": {"drug_coverage": True}}, source=frames(BOTH_ARMS))
    with pytest.raises(ce.StudyError, match='Set coverage = "payer"'):
        ce.build_cohort(TINY | {"source": {"layout": "omop", "plans": "Gold"}}, source={})


def test_the_names_of_drug_plans():
    drugs, others = ["Blue MedicareRx", "PART_D_PLAN", "MA-PD"], ["Medical (no Rx)", "Pharmacists Mutual", "Part B"]
    tables = frames({name: patient() for name in drugs + others} | BOTH_ARMS)
    tables["enrollment"] = tables["enrollment"].with_columns(
        plan=col("person_id").replace(dict.fromkeys(BOTH_ARMS, "MA-PD"))
    )
    cohort = ce.build_cohort(TINY | {"source": {"drug_coverage": True, "plans": drugs + others}}, source=tables)
    assert (
        set(column(cohort, "arm"))
        == set(cohort.data_quality.filter(check_name="drug_plan")["table_name"])
        == set(drugs)
    )
