"""Public data sets, against their published totals and estimates."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from polars import col
from support import query, results_of, write_study

import claims_ce as ce


@pytest.fixture
def ingested(shared, cli, tmp_path):
    def ingest(layout, folder, **keys):
        study = {"name": layout, "source": {"layout": layout, "path": str(shared / "data" / folder), **keys}}
        cli("ingest", write_study(tmp_path / "study.toml", study), "--db", "claims.duckdb")
        return lambda sql: query("claims.duckdb", sql.replace("claims.", "claims.claims."))

    return ingest


def test_the_revascularization_cohort(revascularization):
    sums = "count(*), sum(died::int), sum(cost_complete::int), sum(follow_up_days), sum(cost)"
    assert query(revascularization, f"select arm, {sums} from ce.latest_cohort group by arm order by arm") == [
        ("cabg", 213, 7, 70, 116_862, 7_887_080),
        ("pci", 551, 6, 171, 300_639, 11_028_390),
    ]
    results = ce.load(revascularization)
    assert (
        results.ced.filter(col("lower") < col("estimate"), col("estimate") < col("upper"), col("upper") < 1).height
        == 41
    )
    statuses = dict(results.diagnostics.select("name", "status").rows())
    assert (results.runs["method"].item(), statuses["deaths"], statuses["verification"]) == (
        "augmented",
        "warn",
        "pass",
    )
    assert results.runs["verdict"].item() == "cautions"


@pytest.mark.slow
def test_lifetime_life_years_warn_about_extrapolation(revascularization, shared, tmp_path):
    (tmp_path / "copy.duckdb").write_bytes(revascularization.read_bytes())
    overrides = {"analysis.life_years": "lifetime", "analysis.bootstrap": 300, "analysis.method": "standardization"}
    overrides["accept.claims_run_out"] = True
    results = results_of(shared / "studies/revascularization.toml", "copy.duckdb", overrides=overrides)
    assert results.diagnostics.filter(name="extrapolated_share")["status"].item() == "warn"
    assert "cost_stops_at_horizon" in results.diagnostics.filter(status="fail")["name"]
    assert results.replicates.height == 2 * 300


def test_desynpuf_reproduces_cms_totals(ingested, shared):
    paid = ingested("desynpuf", "desynpuf-500")(
        "select person_id, year(end_date), setting, sum(paid_amount) from claims.claim group by all"
    )
    ours, years = {row[:3]: row[3] for row in paid}, 0
    for file in (shared / "data/desynpuf-500").glob("*Beneficiary*"):
        for row in pl.read_csv(file, infer_schema=False).to_dicts():
            years += 1
            for setting, column in (("inpatient", "IP"), ("outpatient", "OP"), ("professional", "CAR")):
                assert ours.get((row["DESYNPUF_ID"], int(file.name.split("_")[2]), setting), 0) == Decimal(
                    row[f"MEDREIMB_{column}"]
                )
    assert years == 1_477


@pytest.mark.slow
def test_tuva_totals(ingested):
    ask = ingested("tuva", "tuva", institutional_amounts="line")
    totals = ask(
        "select sum(paid_amount) from claims.claim group by setting = 'pharmacy' order by setting = 'pharmacy'"
    )
    [(once,)] = ask("select sum(amount) from claims.data_quality where check_name = 'repeated_claim_total'")
    assert totals == [(Decimal("3970274.95") - once,), (Decimal("188000.97"),)]
    outside = "select table_name, rows from claims.data_quality where check_name = 'claim_outside_coverage'"
    assert dict(ask(outside))["medical_claim"] == 758


@pytest.mark.slow
def test_the_tuva_sample_repeats_institutional_totals_on_their_lines(ingested, shared):
    lines = pl.read_csv(shared / "data/tuva/medical_claim.csv", infer_schema_length=None)
    once = col("claim_id").is_first_distinct() | (col("claim_type") != "institutional")
    expected = lines.filter(once)["paid_amount"].sum()
    assert expected == pytest.approx(516_261.45, abs=0.005)
    for stated in ({}, {"institutional_amounts": "header"}):
        total = ingested("tuva", "tuva", **stated)(
            "select sum(paid_amount)::double from claims.claim where setting <> 'pharmacy'"
        )
        assert total == [(pytest.approx(expected, abs=0.005),)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "folder", "file", "name"),
    [
        ("ccw", "ccw", "pde.csv", "DAYS_SUPLY_NUM"),
        ("omop", "omop", "drug_exposure.csv", "days_supply"),
        ("desynpuf", "desynpuf-500", "*Drug_Events*", "DAYS_SUPLY_NUM"),
    ],
)
def test_days_supply_reaches_the_claims(layout, folder, file, name, ingested, shared):
    [path] = (shared / "data" / folder).glob(file)
    given = pl.read_csv(path, infer_schema=False, separator="|" if layout == "ccw" else ",")[name].cast(pl.Float64)
    expected = given.filter(given.is_between(0, 366)).sum()
    assert expected > 0
    assert ingested(layout, folder)("select sum(days_supply) from claims.claim") == [(expected,)]


def test_desynpuf_procedure_columns_get_their_caution(revascularization):
    quality = ce.load(revascularization).data_quality
    assert quality.filter(check_name="diagnosis_as_procedure")["rows"].item() > 10_000
    assert quality.filter(check_name="procedure_may_be_diagnosis").height > 0


@pytest.mark.slow
def test_ccw_totals(ingested):
    totals = ingested("ccw", "ccw")(
        "select count(*), sum(paid_amount) from claims.claim where setting = 'professional'"
    )
    assert totals == [(37, Decimal("112165.91"))]


@pytest.mark.parametrize(("keys", "procedures"), [({"paid_column": "total_paid"}, 81_060), ({}, 69_530)])
def test_omop_totals(keys, procedures, ingested):
    """The sample's drugs have no paid_by_payer."""
    totals = ingested("omop", "omop", **keys)(
        "select sum(paid_amount) from claims.claim group by setting = 'pharmacy' order by 1"
    )
    assert totals == [(21_000,), (procedures,)]


def hcost_mean(shared, horizon, by_day, method="weighting"):
    """The arms pooled: everyone appears in both."""
    records = pl.read_csv(shared / "data/hcost/hcost.csv", infer_schema_length=None)
    daily = records.with_columns(
        col("cost") / (col("stop") - col("start") + 1), start=pl.int_ranges(col("start") - 1, "stop")
    )
    daily = (
        daily.explode("start")
        .filter(col("start") < horizon, col("start") < col("surv"))
        .group_by("id", "start")
        .agg(col("cost").sum())
    )
    people = (
        records.unique("id").select("id", "surv", "delta").join(daily.group_by("id").agg(col("cost").sum()), on="id")
    )
    people, daily = (
        pl.concat([each.with_columns(arm=0), each.with_columns(col("id") + 100_000, arm=1)]) for each in (people, daily)
    )
    results = ce.estimate(
        people,
        arm="arm",
        reference=0,
        cost="cost",
        effect="surv",
        event="delta",
        horizon=horizon,
        id="id",
        periods=daily if by_day else None,
        method=method,
        censoring_model="km",
        bootstrap=0,
        wtp=0,
    )
    return results.arms["mean_cost"][0]


@pytest.mark.parametrize(
    ("horizon", "bang_tsiatis", "zhao_tian", "se"),
    [(1_000, 68_243.93, 66_683.45, 3_728.87), (1_461, 86_185.87, 80_134.84, 4_870.97)],
)
def test_hcost_means(shared, horizon, bang_tsiatis, zhao_tian, se):
    assert hcost_mean(shared, horizon, by_day=False) == pytest.approx(bang_tsiatis, abs=0.005)
    assert hcost_mean(shared, horizon, by_day=True) == pytest.approx(zhao_tian, rel=0.001)
    assert hcost_mean(shared, horizon, False, "augmented") == pytest.approx(bang_tsiatis, abs=0.005)
    # It also predicts the censored people's later cost from their earlier cost, so it is near and not equal.
    assert hcost_mean(shared, horizon, True, "augmented") == pytest.approx(zhao_tian, abs=se / 4)


@pytest.mark.parametrize("method", ["doubly_robust", "augmented"])
def test_netbenreg(shared, method):
    people = pl.read_csv(shared / "data/netbenreg/censored.csv", infer_schema_length=None)
    periods = pl.concat(
        people.select("id", start=year, cost=f"cost.{year + 1}", qaly=f"QALY.{year + 1}") for year in range(10)
    )
    results = ce.estimate(
        people,
        arm="Trt",
        reference=0,
        cost="cost",
        qaly="qaly",
        effect="survival",
        event="dead",
        horizon=10,
        id="id",
        covariates=["Age65", "LBBB", "Female"],
        periods=periods,
        method=method,
        censoring_model="km",
        censoring_strata="arm",
        bootstrap=200,
        wtp=0,
        verify=True,
    )
    assert results.increments["delta_cost"].item() == pytest.approx(2.425465, abs=0.3737 / 4)
    assert results.increments["delta_effect"].item() == pytest.approx(1.029909, abs=0.1177 / 4)
    assert results.diagnostics.filter(name="verification")["value"].item() < 1e-5
    assert np.isclose(results.nmb["se"].item(), 0.3737, rtol=0.25)
