"""Whole studies of each design, from the file to the report."""

import re
import tomllib
from pathlib import Path

import polars as pl
import pytest
from any_claims import claims_for
from population import write_files
from support import claim, frames, merged, patient, query, slow, write_study
from tiny import STUDY

import claims_ce as ce

EXAMPLES = {path.stem: path for path in sorted((Path(__file__).parents[2] / "examples/published").glob("*.toml"))}
QUICK = ("anticoagulants", "tavr", "transitional_care")
PEOPLE = dict.fromkeys(("hypertension", "anticoagulants", "emprise", "lung", "endometriosis"), 3_000) | {
    "hospice": 5_000
}
# The last month of tests/any_claims.py is thin, and only this study follows people into it.
THIN_END = {"lung": {"accept": {"claims_run_out": True}}}


def example(name, size=1_500, **changes):
    study = merged(tomllib.loads(EXAMPLES[name].read_text()), **changes)
    write_files(claims_for(study.get("codes", {}), size), Path("claims"), "parquet")
    return write_study(Path("study.toml"), merged(study, analysis={"bootstrap": 200}, **THIN_END.get(name, {})))


def means(results, *outcomes):
    return sum(
        results.outcomes.filter(outcome=name).select("mean", "difference").fill_null(0) for name in outcomes
    ).to_numpy()


def text_of(page):
    return re.sub(r"(?s)<(style|script|details).*?</\1>|<[^>]*>", " ", Path(page).read_text())


def test_each_example_says_how_it_differs():
    notes = [re.findall("^# (Differs|Out of scope)(.*)", path.read_text(), re.MULTILINE) for path in EXAMPLES.values()]
    assert len(notes) == 22 and all(notes)
    assert sum(any(kind == "Differs" and "in nothing" not in rest for kind, rest in each) for each in notes) <= 5


@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in EXAMPLES])
@pytest.mark.slow
def test_each_published_study_runs(name):
    file = example(name, PEOPLE.get(name, 1_500))
    results, outcomes = ce.run(file), tomllib.loads(file.read_text()).get("outcomes", {})
    assert results.arms["people"].min() >= 50
    assert set(outcomes) <= set(results.outcomes["outcome"])
    compared = results.outcomes.filter(pl.col("arm") != pl.col("reference"))
    assert (
        compared.select((pl.col("lower") < pl.col("difference")) & (pl.col("difference") < pl.col("upper")))
        .to_series()
        .fill_null(False)
        .all()
    )
    results.write_report("report.html")
    assert all(f"The outcome {each} was" in text_of("report.html") for each in outcomes)


@pytest.mark.parametrize("method", ["augmented", *map(slow, ("weighting", "standardization", "doubly_robust"))])
def test_parts_add_up_to_the_whole(method):
    results = ce.run(
        example("bariatric"),
        overrides={"analysis.method": method, "analysis.target": "everyone", "analysis.bootstrap": 20},
    )
    whole = means(results, "cost")
    assert whole[:, 0] == pytest.approx(results.arms["mean_cost"].to_numpy(), rel=1e-12)
    assert means(results, "cost_year_1", "cost_year_2", "cost_year_3") == pytest.approx(whole, rel=1e-9)
    assert means(results, "cost_inpatient", "cost_outpatient", "cost_professional", "cost_pharmacy") == pytest.approx(
        whole, rel=1e-9
    )
    ends = results.outcome_curves.filter(pl.col("time") == pl.col("time").max(), outcome="cost")
    assert ends["mean"].to_numpy() == pytest.approx(whole[:, 0], rel=1e-9)


@pytest.mark.slow
def test_a_study_of_cost_alone_speaks_of_no_effect(cli):
    file = example("tavr", analysis={"cross_check": True, "subgroups": ["sex"]})
    printed = cli("run", file, "--report", "report.html").out + cli("run", file, "--force", "--json").out
    results = ce.load("results.duckdb")
    for text in (printed.split('{"exit_code"')[0], text_of("report.html"), cli("diff").out):
        assert not re.findall(r"(?i)\bwtp|willingness|\bicer\b|life.years?|\bqaly|\bnmb\b", text)
    assert means(results, "before_admission", "hospital_care", "other_care") == pytest.approx(means(results, "episode"))
    assert query("results.duckdb", "select delta_cost, delta_effect, icer from ce.summary") == [
        (pytest.approx(means(results, "episode")[1, 1]), None, None)
    ]
    with pytest.raises(ce.StudyError, match="needs a run with an effect"):
        results.plot_ced()


def test_an_averted_event_is_the_effect_in_its_own_unit():
    results = ce.run(example("transitional_care"))
    [row], deaths = results.summary(50_000).to_dicts(), means(results, "mortality")[1, 1]
    assert (row["delta_effect"], row["delta_cost"]) == (-deaths, means(results, "later_cost")[1, 1])
    assert row["nmb"] == pytest.approx(50_000 * -deaths - row["delta_cost"])
    assert results.runs["effect_unit"][0] == "person with mortality averted"
    assert "Rows with the same person_id are drawn together" in results.protocol.filter(item="Uncertainty")["text"][0]
    assert all(name in str(results.summary()) for name in row)


@pytest.mark.slow
def test_results_offer_the_cohort_as_it_was_built():
    file = example("screening", 600)
    cohort, first = ce.build_cohort(file), ce.run(file)
    reused = ce.run(file, "results.duckdb", overrides={"analysis.seed": 5})
    for results in (
        first,
        reused,
        ce.run(file, "results.duckdb", overrides={"analysis.seed": 5}),
        ce.load("results.duckdb"),
    ):
        assert results.frame.drop("treatment_weight", "censoring_weight", "analysis_weight").equals(cohort.frame)
        assert results.frame.equals(first.frame) and results.periods.equals(cohort.periods)
    assert reused.outcomes["mean"].equals(first.outcomes["mean"]) and cohort.frame["person_id"].is_duplicated().any()
    with pytest.raises(ce.StudyError, match="only for a study's latest run"):
        _ = ce.load("results.duckdb", run_id=1).frame
    assert "hospital" in ce.run(file, overrides={"analysis.cluster": "hospital"}).frame.columns


@pytest.mark.slow
def test_a_method_that_cannot_serve_a_design_names_one_that_can():
    file = example("rivaroxaban")
    for method in ("standardization", "doubly_robust", "nonparametric"):
        with pytest.raises(ce.ClaimsCEError, match='"augmented"'):
            ce.run(file, overrides={"analysis.method": method})
    results = ce.run(file, overrides={"analysis.method": "weighting", "analysis.bootstrap": 0}, verify=True)
    assert results.diagnostics.filter(name="verification")["status"][0] == "pass"
    assert {"stopping: rivaroxaban", "stopping: dabigatran"} < set(results.coefficients["model"])
    assert "everyone stayed on treatment" in " ".join(str(results).split())


@pytest.mark.parametrize(
    ("design", "codes"),
    [
        ("new-user", {"drug": "99999000101", "comparator": "99999000201", "endpoint_dx": "I63*"}),
        ("episode", {"operation_code": "33361", "comparator_code": "33405"}),
    ],
)
@pytest.mark.slow
def test_a_template_runs_once_it_has_codes(design, codes, cli):
    systems = {name: {{11: "ndc", 5: "hcpcs", 4: "icd10dx"}[len(code)]: [code]} for name, code in codes.items()}
    write_files(claims_for(systems, 800), Path("data"), "parquet")
    cli("init", "mine", "--design", design, "--from", "data")
    text = Path("mine/study.toml").read_text()
    for code in codes.values():
        text = text.replace("[] }", f'["{code}"] }}', 1)
    Path("mine/study.toml").write_text(text)
    assert "Outcomes, adjusted" in cli("run", "mine/study.toml").out


@pytest.mark.slow
def test_one_persons_way_through_a_study_is_shown_and_not_stored(cli, caplog):
    file = example("tavr", 200)
    frame, before = ce.build_cohort(file).frame, set(Path().rglob("*"))
    row = frame.filter(pl.col("readmissions") > 0).row(0, named=True)
    shown = cli("check", file, "--person", row["person_id"], "--verbose")
    assert f"Index date {row['index_date']}: in the arm {row['arm']}" in shown.out
    assert re.search(rf"{row['index_date']} +0 .* {row['arm']} ", shown.out)
    listed = shown.out.split(f"episode: {row['episode']:,.2f}\n")[1].split("\n\n")[0].splitlines()[1:]
    assert sum(float(line.split()[-1].replace(",", "")) for line in listed) == row["episode"]
    assert row["person_id"] not in shown.err + caplog.text and set(Path().rglob("*")) == before

    others = [cli("check", file, "--person", f"p{n}").out for n in range(8) if f"p{n}" not in frame["person_id"]]
    assert all(("NOT MET" in each) != ("There is no tavr or savr" in each) for each in others)
    assert {"NOT MET" in each for each in others} == {True, False}
    assert "secret" not in cli("check", file, "--person", "secret", code=2).err


@pytest.mark.slow
def test_new_users_in_the_drug_claims_of_desynpuf(shared):
    """Its drug codes are scrambled, so groups of labelers stand in for drugs. The stops are worked out again here."""
    folder, drugs = shared / "data/desynpuf-500", {"one": "000", "other": "5"}
    stop = {"days": "supply", "gap_days": 90, "at": "end", "offset_days": 91}
    study = {
        "name": "new_users",
        "source": {"layout": "desynpuf", "path": folder, "drug_coverage": True},
        "codes": {name: {"ndc": [f"{start}*"]} for name, start in drugs.items()},
        "events": {"new_use": {"codes": list(drugs), "exclude": [{"codes": list(drugs)}]}}
        | {f"{name}_stop": stop | {"codes": name} for name in drugs},
        "cohort": {"index": ["new_use"], "baseline_days": 45, "entry": "first_eligible"},
        "treatment": {"codes": list(drugs), "window": [0, 0], "reference": "one"},
        "covariates": {"age": {"kind": "age"}, "elixhauser": {"kind": "elixhauser"}},
        "follow_up": {
            "horizon_days": 180,
            "data_end": "2010-12-31",
            "censor": {name: [f"{name}_stop"] for name in drugs},
        },
        "outcomes": {"admissions": {"kind": "count", "setting": "inpatient"}},
        "analysis": {"effect": "none"},
        "accept": dict.fromkeys(("claims_run_out", "code_on_negative_amount", "missing_days_supply"), True),
    }
    results = ce.run(study)
    assert results.arms["people"].min() > 30 and results.outcomes["mean"].is_finite().all()
    fills = pl.read_csv(next(folder.glob("*Drug_Events*")), infer_schema=False).select(
        who="DESYNPUF_ID",
        code="PROD_SRVC_ID",
        date=pl.col("SRVC_DT").str.to_date("%Y%m%d"),
        days=pl.col("DAYS_SUPLY_NUM").cast(int),
    )
    stopped = results.frame.filter(pl.col("censor_reason").str.ends_with("_stop")).to_dicts()
    for row in stopped:
        own = fills.filter(pl.col("code").str.starts_with(drugs[row["arm"]]), who=row["person_id"]).sort("date")
        last = -1_000_000
        for first, days in own.select((pl.col("date") - row["index_date"]).dt.total_days(), "days").rows():
            if first <= 0 or first - last - 1 <= 90:
                last = max(last, first + max(days, 1) - 1)
        assert row["follow_up_days"] == last + 91
    assert len(stopped) > 30


@pytest.mark.slow
def test_a_shared_outcome_rests_on_enough_people(cli):
    rare = {"kind": "flag", "setting": "inpatient", "window": [100, 112]}
    results = ce.run(example("anticoagulants", 3_000, outcomes={"rare": rare, "any": {"kind": "count"}}))
    assert 0 < results.outcomes.filter(outcome="rare")["people"].max() < 11
    cli("export", "--out", "out", "--shareable")
    outcomes, curves = (pl.read_parquet(f"out/{name}.parquet") for name in ("outcomes", "outcome_curves"))
    assert outcomes.filter(outcome="rare")["difference"].is_null().all() and outcomes["people"].is_null().all()
    assert outcomes.filter(outcome="stroke_free")["mean"].is_not_null().any()
    shown = results.outcome_curves.filter(curves["mean"].is_not_null())
    assert shown["people"].min() >= 15
    for arm, size in results.arms.select("arm", "people").iter_rows():
        shares = curves.filter(outcome="stroke_free", arm=arm)["mean"].drop_nulls().unique().sort()
        events = results.outcomes.filter(outcome="stroke_free", arm=arm)["people"].item()
        assert shares.is_empty() if events < 15 else shares.diff().min() * size >= 10


@pytest.mark.parametrize("method", ["augmented", "weighting", "nonparametric"])
def test_leaving_after_a_window_has_closed_loses_nothing(method):
    """The costly half of one arm leaves in the first period, long after both windows."""
    patients = {
        f"p{n}": patient(
            *(claim(when, 1_000 + 2_000 * (n % 2)) for when in (-5, 5)),
            *[claim(0, codes=["A"])] * (n < 100),
            spans=[(-30, 200 if n % 2 and n < 100 else None)],
        )
        for n in range(200)
    }
    outcomes = {"first_month": {"kind": "cost", "window": [0, 29]}, "before": {"kind": "cost", "window": [-30, -1]}}
    analysis = {"cost": "first_month", "effect": "none", "method": method, "bootstrap": 0}
    study = merged(STUDY, outcomes=outcomes, follow_up={"horizon_days": 2_500}, analysis=analysis)
    assert ce.run(study, source=frames(patients)).outcomes["mean"].to_list() == pytest.approx([2_000] * 4)


def test_a_rate_over_no_days_has_no_value():
    rate = {"kind": "count", "window": [100, 110], "until": "home", "per_days": 30}
    outcomes = ce.run(example("ascert", 600, outcomes={"never": rate})).outcomes.filter(outcome="never")
    assert not outcomes.select("mean", "mean_upper", "difference", "se", "lower").count().sum_horizontal().item()


def test_standardization_takes_a_named_cost_that_runs_to_the_horizon():
    study = tomllib.loads(example("rituximab").read_text()) | {
        "outcomes": {"stays": {"kind": "cost", "setting": "inpatient"}}
    }
    results = ce.run(merged(study, analysis={"method": "standardization", "cost": "stays", "bootstrap": 0}))
    assert results.outcome_curves["mean"][-2:].to_list() == pytest.approx(results.arms["mean_cost"].to_list())
