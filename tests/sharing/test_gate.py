"""What the gate lets out, and what it keeps in."""

import json
import lzma
from itertools import product
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reader import Reader
from support import claim, frames, merged, patient, slow
from tiny import STUDY

import claims_ce as ce
from claims_ce import sharing
from claims_ce.sharing.forms import FORMS
from claims_ce.sharing.rounding import CountRule, step_over, to_step
from claims_ce.support.tables import NAMES, PERSON_LEVEL, described, sharing_rule

SURVIVAL = {"effect": "time", "event": "died", "horizon": 1}


def shared_of(results, min_cell=None):
    return sharing.shareable(results.tables, min_cell)


def trial(size=200, **columns):
    costs = np.random.default_rng(0).gamma(2, 5_000, size).round(2)
    return pl.DataFrame({"arm": np.arange(size) % 2, "cost": costs, "score": np.sin(np.arange(size))} | columns)


def estimated(people, **options):
    options = {"effect": "score", "wtp": [0, 1e5], "bootstrap": 40, "jobs": 1} | options
    return ce.estimate(people, arm="arm", reference=0, cost="cost", **options)


def test_a_count_is_withheld_under_15_and_otherwise_rounded_to_10():
    rule = CountRule(11)
    assert [rule.rounded(each) for each in (0, 1, 14, 15, 24, 25, 35, 1_004)] == [None] * 3 + [20, 20, 30, 40, 1_000]


@pytest.mark.parametrize("min_cell", [2, 3, 4, 5, 6, 10, 11, 12, 21, 50])
def test_no_sum_or_difference_of_two_counts_is_confined_to_the_small_ones(min_cell):
    rule, ranges = CountRule(min_cell), {}
    for count in range(8 * min_cell):
        ranges.setdefault(rule.rounded(count), []).append(count)
    for one, other in product(list(ranges.values())[:-1], repeat=2):
        for possible in ({a + b for a, b in product(one, other)}, {a - b for a, b in product(one, other) if a >= b}):
            assert not possible or not possible <= set(range(1, min_cell))


@given(st.floats(-1e7, 1e7), st.floats(1e-3, 1e6))
def test_an_estimate_moves_by_half_a_step_at_most_and_its_limits_outwards(value, reach):
    step = step_over(reach)
    slack = 1e-8 * max(step, abs(value))
    assert reach * (1 - 1e-8) <= step <= 2.5 * reach
    assert abs(to_step(value, step) - value) <= step / 2 + slack
    assert to_step(value, step, "nmb_lower") - slack <= value <= to_step(value, step, "upper") + slack


def test_every_table_that_names_people_is_kept_back():
    assert {name for name in NAMES if "person_id" in described(name)["columns"]} <= set(PERSON_LEVEL)


def test_every_table_has_a_rule_and_these_columns_alone_have_no_protection():
    rules, unprotected = {name: sharing_rule(name) for name in NAMES if sharing_rule(name) is not None}, set()
    assert set(rules) == {*NAMES} - {*PERSON_LEVEL, "support", "delivery", "price_curves", "price_replicates"}
    assert {rule["form"] for rule in rules.values() if "form" in rule} == set(FORMS)
    for name, rule in rules.items():
        columns = list(described(name)["columns"])
        named = {column for key, listed in rule.items() if key not in ("form", "adds") for column in listed}
        assert named <= set(columns), name
        if rule.get("form") != "no_rows":
            unprotected |= {f"{name}.{each}" for each in {*columns} - named - {*sharing.protections_of(columns, rule)}}
    assert unprotected == {
        "runs.error",
        "data_quality.rows",
        "data_quality.amount",
        "data_quality.in_doubt",
        "data_quality.in_doubt_of",
        "subgroups.verdict",
        "scenarios.verdict",
        "scenarios.cost_support",
        "scenarios.effect_support",
    }


def test_a_new_table_or_column_stays_in_until_one_line_lets_it_out(monkeypatch):
    results = estimated(trial())
    new = results.increments.select("arm", "reference", people=103, saving=-pl.col("delta_cost"), largest=1.5)
    tables = results.tables | {"savings": new}
    monkeypatch.setattr(sharing, "NAMES", [*NAMES, "savings"])
    rules = {name: sharing_rule(name) for name in NAMES}
    monkeypatch.setattr(sharing, "sharing_rule", rules.get)
    assert "savings" not in sharing.shareable(tables)
    rules["savings"] = {"cost": ["saving"]}
    shared = sharing.shareable(tables)
    assert shared["savings"].rows() == [("1", "0", 100, -shared["increments"]["delta_cost"][0], None, False)]


def test_support_is_the_plain_arithmetic_of_its_people():
    people = trial(200, cost=[100.0] * 150 + [100.0 + 10 * n for n in range(1, 51)], event=np.arange(200) < 36)
    support = estimated(people, outcomes=["event"]).support.filter(arm="1")
    distances = [20 * n for n in range(1, 26)]
    cost = support.filter(measure="cost").select("people", "events", "largest_share", "reach").row(0)
    assert cost == pytest.approx((100, 25, 500 / sum(distances), sum(distances[-10:]) / 100))
    assert support.filter(measure="outcome", subject="event").select("events", "reach").row(0) == (18, 10 / 100)


@pytest.mark.parametrize("size", [200, 2_000, 20_000])
def test_a_mean_is_rounded_past_what_its_ten_farthest_people_could_change(size):
    people = trial(size)
    results = estimated(people, method="nonparametric", bootstrap=0)
    for arm, exact, shown in zip(
        (0, 1), results.arms["mean_cost"], shared_of(results)["arms"]["mean_cost"], strict=True
    ):
        costs = people.filter(arm=arm)["cost"].to_numpy()
        usual = np.quantile(costs, 0.5, method="lower")
        tamed = np.where(np.abs(costs - usual) >= np.sort(np.abs(costs - usual))[-10], usual, costs)
        step = next(
            each * 10**power for power in range(6) for each in (1, 2, 5) if each * 10**power >= exact - tamed.mean()
        )
        assert shown == round(exact / step) * step


def test_shared_intervals_hold_the_exact_ones_at_every_wtp():
    results = estimated(trial(600), wtp=list(range(0, 100_001, 2_500)), bootstrap=200)
    shared = shared_of(results)
    for name in ("ced", "nmb"):
        exact = results.tables[name]
        assert (shared[name]["lower"] <= exact["lower"]).all() and (shared[name]["upper"] >= exact["upper"]).all()
        assert ((shared[name]["estimate"] - exact["estimate"]).abs() < exact["upper"] - exact["lower"]).all()


@pytest.mark.parametrize("seed", range(6))
def test_shared_net_benefit_never_has_the_wrong_sign(seed):
    rng, arm = np.random.default_rng(seed), np.arange(180) % 2
    people = trial(180, cost=rng.gamma(2, 3_000, 180) + 4_000 * arm, score=rng.normal(0.2 * arm, 1))
    results = estimated(people, wtp=list(range(0, 200_001, 5_000)), bootstrap=0)
    agreement = shared_of(results)["nmb"]["estimate"] * results.nmb["estimate"]
    assert agreement.min() >= 0 and agreement.max() > 0


def test_a_fine_grid_does_not_give_net_benefit_back_unrounded():
    """Moving the extra cost through one step changes what leaves a few times, and not once for each WTP."""
    results = estimated(trial(400), wtp=list(range(0, 20_001, 100)), bootstrap=0)
    step = step_over(results.support.filter(measure="cost")["reach"].max())
    moved = (results.nmb.with_columns(pl.col("estimate") + each) for each in np.linspace(0, step, 25))
    curves = {tuple(sharing.shareable(results.tables | {"nmb": each})["nmb"]["estimate"]) for each in moved}
    assert 2 <= len(curves) <= 5


def test_zero_turns_the_gate_off_and_other_thresholds_scale():
    tiny = estimated(trial(16))
    assert shared_of(tiny)["nmb"]["estimate"].count() == 0
    exact = shared_of(tiny, 0)
    assert all(table.drop("suppressed").equals(tiny.tables[name]) for name, table in exact.items() if name != "runs")
    assert [shared_of(tiny, limit)["arms"]["people"][0] for limit in (4, 6, 7)] == [9, 10, None]
    large = estimated(trial(2_000))
    assert shared_of(large, 101)["ced"]["upper"].to_list() == [0.6, 0.6] != shared_of(large)["ced"]["upper"].to_list()
    with pytest.raises(ce.StudyError, match="--min-cell"):
        shared_of(tiny, -1)


@pytest.mark.parametrize(("size", "percentiles"), [(100, []), (120, [25, 50, 75]), (400, list(range(10, 100, 10)))])
def test_a_distribution_leaves_as_the_deciles_or_quartiles_of_a_large_arm(size, percentiles):
    people = trial(size)
    rows = shared_of(estimated(people, wtp=[0]))["net_benefits"].filter(arm="0")
    benefits = -people.filter(arm=0)["cost"].to_numpy()
    assert rows["percentile"].to_list() == percentiles and not np.isin(rows["net_benefit"], benefits).any()
    assert rows["net_benefit"].to_list() == pytest.approx(np.percentile(benefits, percentiles), abs=benefits.std() / 2)


def test_the_replicates_leave_as_their_correlation():
    people = trial(2_000)
    results = estimated(people.with_columns(score=pl.col("score") + pl.col("cost") / 7_000), bootstrap=400)
    shared = shared_of(results)
    assert shared["replicates"].is_empty() and shared["coefficients"].is_empty()
    assert shared["increments"]["correlation"][0] == 0.8  # variances 1 and 1.5, with a covariance of 1


@pytest.mark.parametrize(
    "cost", [[0.0] * 190 + [900.0 + n for n in range(10)], [9e6, *range(199)], [1e3] * 199 + [1_234.5]]
)
def test_a_cost_that_is_a_few_peoples_is_withheld(cost):
    results = estimated(trial(cost=pl.Series(cost, dtype=pl.Float64)), accept=["one_person_cost"])
    assert shared_of(results)["increments"]["delta_cost"].to_list() == [None]
    results.write_report("page.html")
    assert "rests on too few people" in Path("page.html").read_text()


def test_an_arm_with_no_cost_is_compared_unless_the_other_has_few_costs():
    many, few = (trial(400).with_columns(pl.col("cost") * pl.col("arm") * (np.arange(400) < n)) for n in (400, 20))
    assert shared_of(estimated(many))["arms"]["mean_cost"].to_list() == [
        0,
        round(many.filter(arm=1)["cost"].mean(), -3),
    ]
    assert shared_of(estimated(few))["arms"]["mean_cost"].to_list() == [None, None]


def test_few_events_leave_the_comparison_of_cost():
    shared = shared_of(estimated(trial(400, score=(np.arange(400) < 9) * 1)))
    assert (
        shared["nmb"]["estimate"].is_null().to_list() == shared["ced"]["estimate"].is_null().to_list() == [False, True]
    )
    assert shared["arms"].select("people", "mean_effect").rows() == [(200, None)] * 2


def test_few_deaths_leave_the_comparison_but_no_arms_own_survival():
    died = np.arange(400) < 14
    shared = shared_of(estimated(trial(400, died=died, time=np.where(died, 0.3, 1.0)), **SURVIVAL))
    assert shared["nmb"]["estimate"].count() == 2 and shared["increments"]["delta_effect"].to_list() == [0]
    assert not shared["arms"]["mean_effect"].count() and not shared["survival"]["kaplan_meier"].count()


@pytest.mark.parametrize(("deaths", "is_shown"), [(0, True), (1, False), (6, True)])
def test_the_time_that_one_person_lost_does_not_leave_as_a_crossing(deaths, is_shown):
    died = np.arange(400) < deaths
    shared = shared_of(estimated(trial(400, died=died, time=np.where(died, 0.4, 1.0)), **SURVIVAL))
    assert shared["ceac"]["probability"].is_not_null().to_list() == [True, is_shown]
    assert is_shown or not (shared["disagreements"]["wtp_from"].count() or shared["curves"]["crossing_wtp"].count())


@pytest.mark.parametrize("cost", [123.0, 11_000.0, 99_999.0])
def test_the_order_of_rows_does_not_rank_a_withheld_cost(cost):
    people = trial(402, arm=np.where(np.arange(402) < 2, 2, np.arange(402) % 2))
    people = people.with_columns(cost=pl.when(arm=2).then(cost).otherwise(pl.col("cost") + 3_000 * pl.col("arm")))
    assert shared_of(estimated(people, method="nonparametric"))["dominance"]["arm"].to_list() == ["0", "1", "2"]


def test_the_life_table_of_rounded_counts_follows_kaplan_meier():
    rng = np.random.default_rng(2)
    death, loss = rng.exponential(1.5, 2_000), rng.exponential(2, 2_000)
    results = estimated(trial(2_000, died=death < loss, time=np.minimum(death, loss)), **SURVIVAL, bootstrap=0)
    shared = shared_of(results)["survival"]
    assert shared["deaths"].to_list() == [CountRule(11).rounded(each) for each in results.survival["deaths"]]
    # Rounding moves the deaths by at most 5, among at least 250 who are followed.
    assert (shared["kaplan_meier"] - results.survival["kaplan_meier"]).abs().max() < 5 / 250
    assert shared["kaplan_meier"].count() > 110


def test_a_curve_ends_where_few_are_followed():
    def one(n):
        claims = [claim(day, 100 + n) for day in range(1, 360 if n < 20 else 200, 30)] + [claim(0, codes=["A"])] * (
            n % 2
        )
        return patient(*claims, died=150 if n >= 160 else None, spans=[(-99, None if n < 20 else 200)])

    study = merged(STUDY, follow_up={"horizon_days": 360, "period_days": 60}, analysis={"bootstrap": 0})
    curve = shared_of(ce.run(study, source=frames({f"p{n}": one(n) for n in range(200)})))["cumulative_cost"]
    assert curve.filter(arm="a")["mean_cost"].is_null().to_list() == [False] * 3 + [True] * 3


def test_propensities_do_not_give_away_a_withheld_cell():
    hiv = np.isin(np.arange(400), [*range(0, 6, 2), *range(1, 61, 2)]) * 1
    results = estimated(trial(400, hiv=hiv), covariates=["hiv"], method="weighting")
    shared = shared_of(results)
    assert np.isclose(results.overlap["chance"], 30 / 33, atol=1e-4).any()
    assert shared["overlap"].is_empty() and not shared["balance"]["unweighted"].count()
    assert shared["baseline"].select("level", "people", "mean").rows() == [("1", None, None), ("1", 30, 30 / 200)]


def test_rare_levels_are_pooled_and_named_nowhere():
    site = np.array([f"Ward{n // 2 % 10}" if n < 200 else "Main" if n < 500 else "East" for n in range(800)])
    results = estimated(
        trial(800, site=site, age=np.arange(800) % 9),
        covariates=["site", "age"],
        subgroups=["site"],
        method="nonparametric",
    )
    shared = shared_of(results)
    assert shared["baseline"].filter(arm="0").select("level", "people").rows() == [
        ("East", 150),
        ("Main", 150),
        ("(rare levels)", 100),
        (None, 360),
    ]
    assert "Ward" in str(results.subgroups.rows()) and "Ward" not in str([each.rows() for each in shared.values()])
    assert shared["subgroups"].drop_nulls("nmb")["level"].unique().sort().to_list() == ["East", "Main"]


def test_an_arm_that_is_not_compared_is_listed_only_if_it_is_not_small():
    arms = np.where(np.arange(400) < 12, 2, np.where(np.arange(400) < 32, 3, np.arange(400) % 2))
    shared = shared_of(estimated(trial(400, arm=arms, age=np.arange(400) % 7), compare=[1], covariates=["age"]))
    assert shared["arms"]["arm"].to_list() == shared["baseline"]["arm"].to_list() == ["0", "1", "3"]


def test_entries_of_a_few_people_are_a_few_people():
    def visits(arm, n):
        return [claim(day, 100 + n + day, ["INDEX", "A"][: 1 + arm]) for day in range(0, 2_500, 100)]

    patients = {
        f"{arm}-{n}": patient(*visits(arm, n), index=None, site="Elm" if n == 0 else "Main")
        for arm in (0, 1)
        for n in range(50 - 45 * arm)
    }
    changes = {"cohort": {"entry": "every"}, "covariates": {"site": {"kind": "column"}}, "analysis": {"bootstrap": 0}}
    results = ce.run(merged(STUDY, **changes), source=frames(patients))
    shared = shared_of(results)
    assert results.arms["people"].to_list() == [1_250, 125] and results.baseline.filter(level="Elm")["people"][0] == 25
    assert shared["arms"]["mean_cost"].is_null().to_list() == [False, True] and "Elm" not in shared["baseline"]["level"]


def test_table_one_gives_nobodys_earlier_cost():
    usual, first = np.random.default_rng(1).gamma(1, 600, 800), np.arange(800) == 0
    people = trial(800, usual=usual, far=usual[::-1] + 6e4 * first, farther=np.roll(usual, 2) + 4e5 * first)
    rows = shared_of(estimated(people, covariates=["usual", "far", "farther"]))["baseline"].filter(arm="0")
    assert rows.select(pl.col("mean", "sd").is_null()).rows() == [(False, False), (False, True), (True, True)]


def test_a_rate_is_rounded_on_its_own_scale():
    def one(n):
        return patient(claim(5, 12_000 + 37 * n), *[claim(0, codes=["A"])] * (n % 2))

    changes = {"outcomes": {"monthly": {"kind": "cost", "per_days": 30}}, "follow_up": {"horizon_days": 360}}
    results = ce.run(
        merged(STUDY, analysis={"bootstrap": 0}, **changes), source=frames({str(n): one(n) for n in range(200)})
    )
    reach = dict(results.support.filter(measure="outcome", arm="a").select("subject", "reach").iter_rows())
    assert reach["monthly"] == pytest.approx(reach["cost"] / 12)


def test_a_plain_export_masks_a_level_that_is_an_id_and_an_exact_report_any_that_could_be(cli):
    sites = {0: "PX0001", 1: "H17"}
    patients = {
        f"PX{n:04}": patient(claim(1, 100 + n), *[claim(0, codes=["A"])] * (n % 2), site=sites.get(n, "ab"[n // 2 % 2]))
        for n in range(90)
    }
    study = merged(STUDY, covariates={"site": {"kind": "column"}}, analysis={"bootstrap": 0})
    results = ce.run(study, source=frames(patients))
    cli("export", "--out", "out")
    reader = Reader("out", results.frame)
    assert (
        "PX0001" in results.baseline["level"]
        and not reader.names_an_id()
        and "H17" in reader.values("baseline", "level")
    )
    assert not {"PX0001", "H17"} & set(shared_of(results, 0)["baseline"]["level"])


@pytest.mark.parametrize("name", ["demo", "revascularization"])
@pytest.mark.slow
def test_a_real_study_keeps_its_estimates_and_figures(name, request, cli):
    db = request.getfixturevalue(name)
    db = db / "results.duckdb" if name == "demo" else db
    results = ce.load(db)
    shared = shared_of(results)
    for table in ("ced", "nmb", "ceac", "bands", "pairs", "increments", "outcomes", "curves", "cross_check"):
        assert shared[table].height == results.tables[table].height and not shared[table]["suppressed"].any(), table
    for table, column in (
        ("pairs", "nbs"),
        ("pairs", "nmb"),
        ("increments", "delta_cost"),
        ("increments", "delta_effect"),
    ):
        exact, shown = results.tables[table], shared[table]
        assert shown[column].is_between(exact[f"{column}_lower"], exact[f"{column}_upper"]).all(), column
    assert shared["arms"]["deaths"].count() == (0 if name == "revascularization" else 4)
    drawn = [
        {
            Path(line).name
            for line in cli(
                "report", "--db", db, "--out", "r.html", "--figures", "f", "--format", "svg", *more
            ).out.split()
        }
        for more in ((), ("--min-cell", 0))
    ]
    assert drawn[0] == drawn[1]


@pytest.mark.parametrize(
    ("version", "lost"),
    [
        (1, ""),
        (4, ""),
        *(slow(version, "") for version in (2, 3)),
        slow(1, "drop table ce.cohort_test"),
        slow(1, "drop table ce.cohort_test; delete from ce.cohort"),
    ],
)
def test_an_earlier_format_gets_the_same_protection(version, lost, cli):
    fixture = Path(__file__).parents[1] / f"fixtures/format-{version}.duckdb.xz"
    Path("results.duckdb").write_bytes(lzma.decompress(fixture.read_bytes()))
    results = ce.load("results.duckdb")
    people = results.frame
    with duckdb.connect("results.duckdb") as connection:
        connection.execute(lost or "select 1")
    before = Path("results.duckdb").read_bytes()
    cli("export", "--out", "open", "--shareable", "--min-cell", 0)
    said = cli("export", "--out", "shared", "--shareable").err
    reader = Reader("shared", people)
    assert Reader("open", people).findings() and not reader.findings() and not reader.names_an_id()
    assert reader.values("arms", "people") == [(each + 5) // 10 * 10 for each in results.arms["people"]]
    assert reader.values("ced", "estimate") and ("people are gone" in said) == ("delete" in lost)
    assert bool(reader.values("summary", "nmb")) == ("delete" not in lost)
    cli("export", "--out", "plain")
    assert not Reader("plain", people).names_an_id()
    cli("export", "--out", "book", "--format", "xlsx")
    cli("report", "--out", "report.html")
    assert "Rounded for sharing" in Path("report.html").read_text() and Path("book/test.xlsx").exists()
    assert (
        Path("results.duckdb").read_bytes() == before and json.loads(results.runs["versions"][0])["claims_ce"] < "0.3"
    )
