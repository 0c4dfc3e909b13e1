"""Each diagnostic is quiet on sound data and fires on data built to break it; what is hopeless is refused."""

import numpy as np
import polars as pl
import pytest
from polars import col
from scenarios import CURVED, RIGHT_OUTCOMES, RIGHT_PROPENSITY, curved
from scipy.special import expit

import claims_ce as ce
from claims_ce.support.resources import read_yaml

PEOPLE = curved(3_000, 1)
SETTINGS = CURVED | RIGHT_OUTCOMES | {"method": "standardization", "bootstrap": 0, "jobs": 1}
NOISE = np.random.default_rng(5).random((3, 3_000))
FIRST = pl.int_range(pl.len())


def lost_at(time):
    return PEOPLE.with_columns(died=col("died") & (col("time") <= time), time=pl.min_horizontal("time", time))


def statuses(people, **changes):
    return dict(ce.estimate(people, **SETTINGS | changes).diagnostics.select("name", "status").rows())


BROKEN = {
    "balance": (
        PEOPLE.with_columns(l3=col("l1") ** 2),
        {"covariates": ["l3"], "propensity_formula": "1", "method": "weighting"},
    ),
    "overlap": (PEOPLE.with_columns(a=expit(2.2 * col("l1") + 0.5) > NOISE[0]), {}),
    "largest_censoring_weight": (lost_at(pl.Series(-np.log(NOISE[0]) * 1.2)), {}),
    "effective_sample_size": (PEOPLE.filter((col("a") == 0) | (FIRST < 50)), {}),
    "followed_at_horizon": (lost_at(pl.when((col("a") == 1) & (FIRST > 20)).then(4.9).otherwise(5)), {}),
    "deaths_per_parameter": (PEOPLE.head(70), {}),
    "extrapolated_share": (lost_at(pl.lit(2.0)), {"horizon": 2, "life_years": "lifetime"}),
    "survival_fit": (
        PEOPLE.with_columns(
            time=pl.when(NOISE[0] < 0.4).then(1e-4).otherwise("time"), died=col("died") | (NOISE[0] < 0.4)
        ),
        {"survival_model": "lognormal"},
    ),
    "cost_fit": (PEOPLE.with_columns(col("y") * np.where(NOISE[0] < 0.2, 1e-3, 1)), {"cost_model": "lognormal"}),
    "censoring_proportional_hazards": (
        lost_at(pl.Series(np.where(NOISE[1] < 0.5, 3 * PEOPLE["l2"] + 2 * NOISE[0], 5))),
        {},
    ),
    "troubled_replicates": (
        PEOPLE.with_columns(l2=(col("died").cum_sum() == 1) | ((col("time") == 5) & (FIRST < 100))),
        {"bootstrap": 40, "survival_formula": "arm + l2"},
    ),
    "deaths": (PEOPLE.head(30), {"survival_formula": "arm"}),
    "people_with_cost": (PEOPLE.with_columns(y=0), {"method": "augmented"}),
    "net_benefit_fit": (PEOPLE.with_columns(col("y").round_sig_figs(1) ** 3), {}),
    "nbs_fit": (PEOPLE, {"survival_formula": "arm"}),
    "one_person_cost": (PEOPLE.with_columns(y=pl.when(col("died").cum_sum() == 1).then(1e5).otherwise("y")), {}),
    "simulation_error": (PEOPLE, {"draws": 64}),
}


def test_sound_data_pass_everything():
    found = statuses(PEOPLE, bootstrap=40, verify=True)
    assert set(found.values()) == {"pass"}
    elsewhere = {"circular_order", "clusters", "events", "repeated_totals", "skewed_term", "unfollowed_share"}
    elsewhere |= {"negative_controls", "candidate_codes", "codes_of_the_arm", "code_balance"}
    elsewhere |= {"calendar_time", "deaths_before_time_zero", "unequal_survival", "cost_stops_at_horizon"}
    elsewhere |= {"lifetime_follow_up", "lifetime_deaths"}
    elsewhere |= {
        "unequal_windows",
        "outcome_counts_entry",
        "one_person_effect",
        "effect_before_time_zero",
        "capped_share",
    }
    assert set(found) == set(BROKEN) | {"verification"} == set(read_yaml("schemas/diagnostics")) - elsewhere
    assert set(statuses(PEOPLE, method="augmented", bootstrap=40, verify=True).values()) == {"pass"}


@pytest.mark.parametrize("name", BROKEN)
def test_the_diagnostic_fires(name):
    people, changes = BROKEN[name]
    assert statuses(people, **changes)[name] in ("warn", "fail")


def test_unset_draws_double_until_the_simulation_error_passes(monkeypatch):
    def results(**changes):
        return ce.estimate(PEOPLE, **SETTINGS | {"bootstrap": 40} | changes)

    def same(one, other):
        return all(one.tables[name].equals(other.tables[name]) for name in ("ced", "nmb", "replicates"))

    def simulation(of):
        return of.diagnostics.filter(name="simulation_error").row(0, named=True)

    usual = results(draws=1_024)
    assert simulation(usual)["status"] == "pass" and same(results(), usual)

    limit = simulation(usual)["value"] / 2
    monkeypatch.setitem(read_yaml("schemas/diagnostics")["simulation_error"], "warn", limit)
    stated = (results(draws=2**power) for power in range(11, 16))
    assert same(results(), next(each for each in stated if simulation(each)["status"] == "pass"))
    assert simulation(results(draws=1_024))["status"] == "warn"

    monkeypatch.setattr("claims_ce.estimation.methods.standardization.MAX_DRAWS", 1_024)
    assert same(results(), usual)


REFUSED = [
    (PEOPLE, {"method": "nonparametric"}, 'censored. Use method = "standardization"'),
    (PEOPLE, {"method": "weighting", "life_years": "lifetime"}, "cannot identify"),
    (PEOPLE, {"method": "augmented", "life_years": "lifetime"}, "augmented method cannot identify"),
    (PEOPLE.with_columns(died=False), {}, 'Nobody dies.* use method = "augmented"'),
    (PEOPLE.with_columns(died=False), {"life_years": "lifetime"}, r"Nobody dies, .* in the data\.$"),
    (PEOPLE, {"survival_formula": "bs(l1, df=40):poly(l1, 9)"}, "makes over 300 terms"),
    (PEOPLE, {"survival_formula": "(a+b+c+d+e+f+g+h+i+j)**9"}, "expands to over 300 terms"),
    (PEOPLE, {"survival_formula": "*".join("abcdefghijklmnopqrst")}, "it expands to over 300"),
    (PEOPLE, {"survival_formula": "(a+b+c+d+e+f+g)**99"}, '"b" is not a variable'),
    (PEOPLE, {"shape_by_arm": True, "confounder": {"prevalence": {0: 0.1, 1: 0.2}}}, "one shape and one dispersion"),
    (PEOPLE, {"horizon": 6}, "Nobody is followed to the horizon"),
    (PEOPLE, {"reference": 7}, 'nobody is in the arm "7"'),
    (PEOPLE, {"cost": "yy"}, 'no column "yy"'),
    (PEOPLE, {"bootstrp": 5}, 'Did you mean "bootstrap"'),
    (PEOPLE, {"discount_costs": 0.03}, "Pass periods="),
    (PEOPLE, {"confounder": {"prevalence": {0: 0.1}}}, 'the arm "1" has none'),
    (PEOPLE, {"survival_formula": "arm + l1^2"}, r"Write I\(l1"),
    (PEOPLE, {"survival_formula": "l1", "cost_formula": "l1"}, "both leave out the arm"),
    (PEOPLE.with_columns(col("time") * 365), {"horizon": 1_825, "discount_effects": 0.03}, "Give it in years"),
    (
        PEOPLE.with_columns(id=FIRST).drop("y"),
        {"id": "id", "periods": {"id": [0.0], "start": [0], "y": [1]}},
        "2,999 people have no row",
    ),
    (PEOPLE.with_columns(l2=2 * col("a")), {"survival_formula": None}, "l2 is collinear with arm"),
    (PEOPLE, {"bootstrap": 100_000, "wtp": range(2_001)}, "wtp, or set bootstrap = 12493 or less"),
    (PEOPLE.with_columns(l1=pl.when(FIRST > 3).then("l1")), {}, '"l1" is missing or infinite in 4 of 3,000'),
    (PEOPLE.with_columns(-col("y")), {}, "is negative"),
    (PEOPLE.with_columns(died=col("died") & (col("a") == 0)), {}, "survival model does not converge"),
    (PEOPLE.with_columns(a=col("l1") > 0), {"method": "weighting"}, "do not overlap"),
    (PEOPLE.with_columns(given="a"), {"subgroups": "given"}, '"given" follows from the arm'),
]


@pytest.mark.parametrize(("people", "changes", "message"), REFUSED, ids=[message for *_, message in REFUSED])
def test_the_refusal_names_its_cause(people, changes, message):
    with pytest.raises(ce.ClaimsCEError, match=message):
        ce.estimate(people, **SETTINGS | changes)


def test_a_cross_check_gives_the_reason_where_a_method_has_no_number():
    table = ce.estimate(PEOPLE, **SETTINGS, **RIGHT_PROPENSITY, life_years="lifetime", cross_check=True).cross_check
    assert table.filter(col("nbs").is_not_null())["method"].unique().to_list() == ["standardization"]
    assert "cannot identify" in table.filter(method="weighting")["refusal"][0]
