import pytest
from population import STUDY
from support import merged

import claims_ce as ce
from claims_ce.study import load_study
from claims_ce.study.protocol import analysis_protocol

VALID = STUDY | {"source": {"path": "claims"}}


def test_all_faults_come_together_each_with_its_place():
    study = merged(
        VALID,
        cohort={"baseline_dayz": 1, "index": ["sugery"]},
        follow_up={"horizon_days": -1},
        codes={"x": {"icd9dx": [420]}},
    )
    with pytest.raises(ce.StudyError) as raised:
        load_study(study)
    assert str(raised.value).splitlines() == [
        "The study has 4 faults:",
        '  codes.x.icd9dx[1]: found 420. Write the code in quotes, such as "0420": a number loses its zeros.',
        '  cohort.baseline_dayz: unknown key. Did you mean "baseline_days"?',
        "  follow_up.horizon_days: found -1. Write a whole number from 1 to 40,000.",
        '  cohort.index: "sugery" is not a code set under [codes]. Did you mean "surgery"?',
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariates": {"late": {"kind": "count", "window": [0, 31]}}}, "looks past time zero"),
        ({"covariates": {"Cost": {"kind": "age"}}}, "already a column"),
        ({"treatment": {"reference": "placebo"}}, "not an arm"),
        ({"analysis": {"wtp": {"stop": 1e12, "step": 1}}}, "limit is 2,001"),
        ({"analysis": {"bootstrap": 10**9}}, "0 to 100,000"),
        ({"analysis": {"method": "weighting", "life_years": "lifetime"}}, "cannot identify"),
        ({"analysis": {"cost_formula": "arm + agee"}}, 'Did you mean "age"'),
        ({"valuation": {"discount_costs": 3}}, "0.03 for 3%"),
        ({"valuation": {"utility": 1.2}}, "from -1 to 1"),
        ({"valuation": {"utility": {"drug": 0.5}}}, '"none" has none'),
        ({"report": {"wtp": 7}}, "not one of analysis.wtp"),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises(ce.StudyError, match=message):
        load_study(merged(VALID, **changes))


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('ran', 'w'))",
        "{__import__('os')}",
        "I(age.__class__)",
        "I([x for x in age])",
        "I(age**9**9)",
        "bs(age, df=10**9)",
        "np.log(age)",
    ],
)
def test_a_formula_cannot_run_python(formula, tmp_path):
    with pytest.raises(ce.StudyError, match=r"survival_formula: .* is not allowed"):
        load_study(merged(VALID, analysis={"survival_formula": f"arm + {formula}"}))
    assert not list(tmp_path.iterdir())


def test_a_key_that_cannot_be_read_is_not_also_missing():
    with pytest.raises(ce.StudyError, match=r'1 fault:\s+lifetime.effect_years: found "forever"'):
        load_study(merged(VALID, lifetime={"effect_years": "forever"}))


def test_the_protocol_lists_any_model_that_a_method_describes():
    models = {"Model of a new method": "linear", "Cost model": "gamma"}
    protocol = analysis_protocol(load_study(VALID).analysis, "New", models, [], [], "resamples", None, True)
    assert protocol["item"].to_list()[1:4] == ["Cost model", "Censoring model", "Model of a new method"]


def test_a_wtp_grid_includes_its_stop():
    assert load_study(merged(VALID, analysis={"wtp": {"start": 0.1, "stop": 0.35, "step": 0.1}})).analysis.wtp == (
        0.1,
        0.2,
        0.3,
        0.35,
    )


def test_broken_and_absent_files_exit_with_2(cli, tmp_path):
    (tmp_path / "broken.toml").write_text("name = ")
    assert "not valid TOML" in cli("run", "broken.toml", code=2).err
    assert "cannot read the study file" in cli("check", "absent.toml", code=2).err
