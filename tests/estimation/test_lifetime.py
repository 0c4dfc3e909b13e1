"""A lifetime, against closed forms, known truths and the bootstrap, and the life tables that it reads."""

from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from lifetime_worlds import BUDGET, MONTH, REBATE, SEEN, STUDY, UTILITY, WORLDS, WTP, World
from scipy.integrate import quad
from support import diagnostic, merged, results_of, slow

import claims_ce as ce
from claims_ce.support.resources import read_yaml

FOR_LIFE = {"effect_years": "life"}
WORLD = WORLDS["cuts all mortality"]
FLAT = pl.DataFrame(
    [(age, sex, -np.expm1(-0.05)) for sex in "FM" for age in range(131)], ["age", "sex", "q"], orient="row"
)


@cache
def small():
    return WORLD.table(1_500, 0) | {"bootstrap": 0}


def lifetime_of(data=None, **keys):
    return ce.estimate(**(data or small()), lifetime=FOR_LIFE | keys)


def row_of(results, assumption):
    return results.lifetime.filter(assumption=assumption).row(0, named=True)


@cache
def constant_rates():
    """Two arms with hazards of 0.2 and 0.1 and yearly costs of 1,000 and 3,000, whose deaths are evenly spread."""
    size, arm = 20_000, np.repeat([0, 1], 10_000)
    death = -np.log((np.arange(size) % 10_000 + 0.5) / 10_000) / np.where(arm, 0.1, 0.2)
    years = np.minimum(death, 5)
    who, period = np.nonzero(np.arange(10) / 2 < years[:, None])
    lived = np.minimum(years[who] - period / 2, 0.5)
    frame = {"id": np.arange(size), "arm": arm, "years": years, "died": death < 5, "age": 20, "sex": "F"}
    return {
        "frame": pl.DataFrame(frame),
        "periods": pl.DataFrame({"id": who, "start": period / 2, "cost": lived * np.where(arm[who], 3_000, 1_000)}),
        **{"id": "id", "arm": "arm", "reference": 0, "cost": "cost", "effect": "years", "event": "died", "horizon": 5},
        **{"wtp": [20_000], "bootstrap": 0},
    }


@pytest.mark.parametrize(("effect_years", "cost_years"), [("life", "life"), (0, "life"), (3.3, 1.7), ("life", 0)])
def test_constant_rates_give_the_closed_form(effect_years, cost_years):
    valuation = {"discount_costs": 0.05, "discount_effects": 0.02, "utility": {0: 0.6, 1: 0.8}}
    years = {"effect_years": effect_years, "cost_years": cost_years}
    arms = lifetime_of(constant_rates() | valuation, life_table=FLAT, **years).arms
    effect_ends, cost_ends = (5 + (500 if each == "life" else each) for each in years.values())

    def total(rate, own, later, until):
        def worth(t):
            alive = np.exp(-0.1 * min(t, effect_ends) - 0.2 * max(t - effect_ends, 0))
            return alive * (own if t < until else later) / (1 + rate) ** t

        return quad(worth, 0, 200, points=[min(each, 100) for each in (effect_ends, cost_ends)])[0]

    expected = [(0.6 / (0.2 + np.log(1.02)), 1_000 / (0.2 + np.log(1.05)))]
    expected.append((total(0.02, 0.8, 0.6, effect_ends), total(0.05, 3_000, 1_000, cost_ends)))
    assert arms["mean_effect", "mean_cost"].to_numpy() == pytest.approx(np.array(expected), rel=0.005)


def test_nbs_needs_draws_of_the_tail_and_has_its_closed_form():
    """Net benefit is 17,000 or 19,000 times an exponential time."""
    results = lifetime_of(constant_rates(), life_table=FLAT)
    assert results.ced["estimate"].item() == pytest.approx(170 / (170 + 95), abs=0.003)


def test_what_was_seen_stays_as_it_was_estimated_and_the_stated_row_is_the_answer():
    data = small() | {"bootstrap": 100}
    plain, results = ce.estimate(**data), lifetime_of(data, effect_years=4)
    columns = [name for name in plain.increments.columns if name.startswith("delta")]
    for assumption, expected in (("horizon", plain), ("stated", results)):
        row = results.lifetime.filter(assumption=assumption)
        assert row[columns].row(0) == pytest.approx(expected.increments[columns].row(0))
        assert row["nmb", "nmb_lower"].row(0) == pytest.approx(expected.nmb["estimate", "lower"].row(0))
    seen, ends, stated, lasts = (row_of(results, each) for each in ("horizon", "effect_ends", "stated", "effect_lasts"))
    assert seen["delta_effect"] < ends["delta_effect"] < stated["delta_effect"] < lasts["delta_effect"]
    assert stated["extrapolated_share"] == pytest.approx(1 - seen["delta_effect"] / stated["delta_effect"])
    assert lasts["delta_cost"] == pytest.approx(lifetime_of().increments["delta_cost"].item())
    assert results.hazard_ratios.equals(plain.hazard_ratios) and seen["extrapolated_share"] == 0


def test_a_large_confounded_cohort_gives_the_true_lifetime():
    truth, results = WORLD.truth(30_000), lifetime_of(WORLD.table(30_000, 1) | {"bootstrap": 300})
    found = results.increments.row(0, named=True) | results.pairs.row(0, named=True)
    for name in ("delta_effect", "delta_cost", "nmb", "nbs"):
        assert abs(found[name] - truth[name]) < 0.75 * (found[f"{name}_upper"] - found[f"{name}_lower"]), name
    assert results.arms["mean_effect", "mean_cost"].row(0) == pytest.approx(
        (truth["mean_effect"], truth["mean_cost"]), rel=0.04
    )


@pytest.mark.slow
def test_the_intervals_are_as_wide_as_the_estimates_vary():
    runs = [lifetime_of(WORLD.table(2_000, seed) | {"bootstrap": 200}) for seed in range(80)]
    for table in ("nmb", "ced"):
        rows = pl.concat(getattr(each, table) for each in runs)
        assert 0.85 < rows["se"].mean() / rows["estimate"].std() < 1.45


def test_neither_the_order_of_rows_nor_the_reference_changes_a_lifetime():
    shuffled = {name: small()[name].sample(fraction=1, shuffle=True, seed=1) for name in ("frame", "periods")}
    ours, theirs = lifetime_of(), lifetime_of(small() | shuffled | {"reference": 1})
    assert ours.nmb["estimate"].item() == pytest.approx(-theirs.nmb["estimate"].item(), rel=1e-5)
    assert ours.ced["estimate"].item() == pytest.approx(1 - theirs.ced["estimate"].item(), abs=1e-5)


def test_observed_qalys_go_on_as_a_utility_would():
    data = dict(constant_rates())
    periods = data["periods"].join(data["frame"], "id")
    data["periods"] = periods.select("id", "start", "cost", qaly=0.7 * (pl.col("years") - pl.col("start")).clip(0, 0.5))
    observed = lifetime_of(data | {"qaly": "qaly", "discount_effects": 0.03}, life_table=FLAT)
    valued = lifetime_of(constant_rates() | {"utility": 0.7, "discount_effects": 0.03}, life_table=FLAT)
    assert observed.arms["mean_effect"].to_list() == pytest.approx(valued.arms["mean_effect"].to_list())


def test_one_group_cost_alone_and_subgroups_each_have_a_lifetime():
    whole, data = lifetime_of(), {name: each for name, each in small().items() if name not in ("arm", "reference")}
    one = ce.estimate(**data, lifetime={})
    assert one.lifetime["assumption"].to_list() == ["horizon", "stated"]
    assert whole.arms["mean_cost"].min() < one.arms["mean_cost"].item() < whole.arms["mean_cost"].max()
    plain = small() | {"covariates": []}
    of_cost = lifetime_of(plain | {"effect": None, "time": "years", "utility": None, "discount_effects": 0})
    assert of_cost.increments["delta_cost"].item() == pytest.approx(lifetime_of(plain).increments["delta_cost"].item())
    levels = lifetime_of(small() | {"subgroups": ["sex"]}).subgroups["delta_cost"]
    assert levels.min() > 2 * row_of(whole, "horizon")["delta_cost"]


def test_a_study_gives_the_lifetime_of_its_table_and_a_budget_past_its_horizon():
    valuation = {"utility": UTILITY, "discount_costs": 0.03, "discount_effects": 0.03}
    budget = BUDGET | {"uptake": [1, 0, 0, 0, 0, 0, 0], "starts": "first_day"}
    study = merged(STUDY, valuation=valuation, lifetime=FOR_LIFE, follow_up={"period_days": MONTH}, budget=budget)
    study |= {"prices": {"rebate": {"codes": "fills", "times": REBATE}}, "analysis": {"wtp": [WTP], "bootstrap": 20}}
    results = results_of(study, source=WORLD.claims(1_500, 0))
    table = lifetime_of(World(**vars(WORLD) | {"price": REBATE * WORLD.price}).table(1_500, 0) | {"bootstrap": 0})
    assert results.arms["mean_effect", "mean_cost"].to_numpy() == pytest.approx(
        table.arms["mean_effect", "mean_cost"].to_numpy(), rel=0.01
    )
    parts = results.outcomes.filter(arm="drug", kind="cost")
    assert parts["mean"][1:].sum() == pytest.approx(results.arms["mean_cost"][1]) and SEEN * MONTH < 5 * 365
    seen, partly, *later = results.budget["extra_cost"][3:]
    assert [partly, *later] == pytest.approx([seen] * 3, rel=0.25)


@pytest.mark.parametrize("starts", [slow("first_day"), "evenly"])
def test_a_budget_past_the_horizon_adds_up_to_the_lifetime_that_is_not_discounted(starts):
    budget = {"eligible": 1, "uptake": [1] + [0] * 29, "starts": starts}
    study, source = (
        merged(STUDY, lifetime=FOR_LIFE, analysis={"bootstrap": 0}),
        World(age=80, multiple=2).claims(500, 0),
    )
    years = results_of(study | {"budget": budget, "valuation": {"discount_costs": 0.1}}, source=source).budget
    whole = results_of(study, source=source).increments["delta_cost"].item()
    assert years["extra_cost"].sum() == pytest.approx(whole, rel=0.01)


@pytest.mark.parametrize(("years", "status"), [(1, "fail"), (2, "fail"), (3, "warn"), (5, "pass")])
def test_a_lifetime_from_too_little_follow_up_fails(years, status):
    results = lifetime_of(small() | {"horizon": years * 360 / 365.25})
    assert diagnostic(results, "lifetime_follow_up")["status"] == status
    assert (results.summary()["nmb"].item() is None) == (status == "fail")


def test_a_short_horizon_is_enough_where_few_outlive_it_and_few_deaths_are_not():
    deadly = World(excess=1.5).table(1_500, 0) | {"horizon": 720 / 365.25, "bootstrap": 0}
    assert "lifetime_follow_up" not in lifetime_of(deadly).diagnostics["name"]
    young = lifetime_of(World(age=30).table(600, 0) | {"bootstrap": 0})
    assert diagnostic(young, "lifetime_deaths")["status"] == "fail"


def test_the_shipped_table_gives_the_published_life_expectancy():
    """NCHS gives 81.1 years at birth for women in 2023, and 75.8 for men."""
    for chances, published in zip(read_yaml("schemas/us_life_table").values(), (81.1, 75.8), strict=True):
        alive = np.cumprod(1 - np.array(chances[:-1]))
        assert 0.5 + alive.sum() + 1.5 * alive[-1] == pytest.approx(published, abs=0.06)


def us_table():
    rows = [(age, sex, q) for sex, each in read_yaml("schemas/us_life_table").items() for age, q in enumerate(each)]
    return pl.DataFrame(rows, ["age", "sex", "q"], orient="row")


def test_a_life_table_as_people_save_it_reads_as_the_shipped_one():
    table = us_table().select(
        Sex=pl.col("sex").replace({"F": "female", "M": "Male"}),
        Age=pl.col("age").cast(str).replace({"100": "100+"}),
        Q=pl.col("q").cast(str).str.replace(r"\.", ","),
    )
    text = "Life table, 2023\n\n" + table.write_csv(separator=";") + "\n"
    Path("table.csv").write_text(text.replace("\n", "\r\n"), "utf-16")
    expected = lifetime_of().increments["delta_effect", "delta_cost"].row(0)
    for given in ("table.csv", Path("table.csv"), us_table().to_pandas(), us_table().filter(pl.col("age") >= 50)):
        assert lifetime_of(life_table=given).increments["delta_effect", "delta_cost"].row(0) == pytest.approx(expected)


AGE, SEX = pl.col("age"), pl.col("sex")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.filter((AGE != 73) | (SEX != "M")), "no row for age 73 and sex M"),
        (lambda table: table.filter(AGE <= 80), "no row for age 81 and sex F"),
        (lambda table: table.filter(AGE >= 60), "no row for age 53 and sex F"),
        (lambda table: table.filter(SEX == "F"), "no row for the sex M, and has F"),
        (lambda table: table.filter(AGE % 5 == 0), "no row for age 1 and sex F"),
        (lambda table: pl.concat([table, table[7]]), "row 203: age 7 and sex F have a row already"),
        (lambda table: table.with_columns(pl.col("q") * 1_000), 'row 1: q is "5.13'),
        (lambda table: table.with_columns(sex=pl.when(AGE != 2).then(SEX)), "row 3: the sex is missing"),
        (lambda table: table.with_columns(age=pl.when(AGE != 2).then(AGE)), 'row 3: the age is ""'),
        (lambda table: table.rename({"q": "qx"}), "needs one column named q"),
    ],
)
def test_a_faulty_life_table_is_refused_with_its_row(change, message):
    with pytest.raises((ce.StudyError, ce.DataError), match=message):
        lifetime_of(life_table=change(us_table()))


def test_an_unknown_sex_takes_the_mean_of_the_table():
    def effect_with(sex):
        frame = small()["frame"].with_columns(
            told=pl.when(pl.col("id") % 2 == 0).then(pl.lit(sex, str)).otherwise("sex")
        )
        return lifetime_of(small() | {"frame": frame}, sex="told").arms["mean_effect"][0]

    assert effect_with(None) == effect_with("U") == pytest.approx(lifetime_of().arms["mean_effect"][0], rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lifetime": {}}, "lifetime.effect_years: missing"),
        ({"lifetime": {"effect_years": "forever"}}, 'found "forever". Write "life", or a number'),
        ({"lifetime": FOR_LIFE | {"age": "years_old"}}, 'lifetime.age: there is no column "years_old"'),
        ({"lifetime": FOR_LIFE | {"life_table": "none.csv"}}, "cannot read .*none.csv"),
        ({"method": "weighting"}, "weighting cannot serve a lifetime"),
        ({"method": "standardization", "life_years": "lifetime"}, "the paper's estimand"),
        ({"periods": None}, "Pass periods="),
        ({"horizon": None}, "Give horizon="),
    ],
)
def test_what_a_lifetime_cannot_serve_is_refused(changes, message):
    with pytest.raises(ce.StudyError, match=message):
        ce.estimate(**small() | {"lifetime": FOR_LIFE} | changes)


@pytest.mark.slow
def test_another_life_table_is_another_run():
    study = merged(STUDY, lifetime=FOR_LIFE | {"life_table": "table.csv"}, analysis={"bootstrap": 0})
    source, answers = WORLD.claims(400, 0), []
    for table in (us_table(), FLAT):
        table.write_csv("table.csv")
        answers.append(results_of(study, source=source))
    assert not answers[1].unchanged and answers[0].arms["mean_effect"][0] < answers[1].arms["mean_effect"][0]
