"""A whole analysis: the chosen method, its tables and diagnostics, and whatever further analyses are asked for."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from claims_ce.estimation.inputs.formulas import Designer
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.methods import METHODS, Estimator
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.code_scores import CodeFit, with_scores
from claims_ce.estimation.outputs.code_balance import code_balance, in_words
from claims_ce.estimation.outputs.coefficients import coefficient_table, described_models
from claims_ce.estimation.outputs.controls import control_readings
from claims_ce.estimation.outputs.cross_check import cross_check
from claims_ce.estimation.outputs.curves import curve_tables
from claims_ce.estimation.outputs.decisions import decision_tables
from claims_ce.estimation.outputs.descriptives import descriptive_tables
from claims_ce.estimation.outputs.diagnostics import Reading, diagnose, skewed_terms
from claims_ce.estimation.outputs.model_fit import model_fit
from claims_ce.estimation.outputs.outcomes import outcome_tables, without_effect
from claims_ce.estimation.outputs.robustness import robustness_tables
from claims_ce.estimation.outputs.subgroups import subgroup_estimators, subgroup_tables
from claims_ce.estimation.outputs.tables import main_tables
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, infer
from claims_ce.study.analysis import Analysis
from claims_ce.study.protocol import analysis_protocol
from claims_ce.support.tables import Tables


@dataclass(frozen=True)
class Plan:
    models: Catalogue
    estimator: Estimator
    subgroups: dict[str, Estimator]
    codes: CodeFit | None


def plan(sample: Sample, settings: Analysis) -> Plan:
    """Builds each estimator, and so refuses everything that can be refused without fitting it."""
    sample, codes = with_scores(sample, settings.seed) if sample.codes else (sample, None)
    designer = Designer(sample)
    if settings.confounder:
        from claims_ce.estimation.outputs.confounding import prevalences

        prevalences(sample.data, settings.confounder)
    with sample.masking_levels():
        models = Catalogue(designer, settings, further=True)
        return Plan(models, METHODS[settings.method](models), subgroup_estimators(designer, settings), codes)


def analyse(sample: Sample, settings: Analysis, runner: Runner, primary_wtp: float, verify: bool = False) -> Tables:
    # One BLAS thread is the fastest for matrices this small, and adds up in the same order on any number of cores.
    with threadpool_limits(1), np.errstate(all="ignore"), sample.masking_levels():
        planned = plan(sample, settings)
        sample, result = planned.models.sample, infer(planned.estimator, settings, runner)
        tables = main_tables(result) | curve_tables(result) | decision_tables(result)
        tables |= outcome_tables(result, {f"cost_{part}" for part in sample.cost_parts})
        if settings.cross_check:
            tables["cross_check"] = cross_check(planned.models.designer, settings, runner, result)
        readings = list(control_readings(result, settings.seed))
        if settings.subgroups:
            by_level, of_levels = subgroup_tables(sample, planned.subgroups, settings, runner)
            tables, readings = tables | by_level, readings + of_levels
        if isinstance(result.estimator, Augmented):
            tables |= robustness_tables(sample, result, primary_wtp)
        if settings.confounder:
            from claims_ce.estimation.outputs.confounding import confounding_tables

            tables |= confounding_tables(result, settings.confounder)
        tables |= _about_the_fit(result, planned, primary_wtp, verify, tables, readings)
        return without_effect(tables) if sample.data.cost_only else tables


def _about_the_fit(
    result: Inference, planned: Plan, primary_wtp: float, verify: bool, main: Tables, others: list[Reading]
) -> Tables:
    estimator, models, readings = result.estimator, planned.models, [*others, *skewed_terms(planned.models)]
    described = described_models(result, models)
    chances = models.plain_chances() if result.fitted.chances is None else result.fitted.chances
    tables = descriptive_tables(models.sample, result, described, chances, primary_wtp)
    if planned.codes:
        weights = estimator.arm_weights(result.fitted, chances)
        tables["code_balance"], of_codes = code_balance(models.sample, planned.codes, weights)
        readings += of_codes
        models.words["Model of the codes"] = in_words(models.sample, planned.codes)
    tables["coefficients"] = coefficient_table(result, described)
    tables["protocol"] = analysis_protocol(
        models.settings,
        estimator.in_words,
        models.words,
        sorted(models.tamed),
        bool(result.coefficients),
        models.sample.cluster_name,
    )
    if type(estimator) is Standardization:  # The others correct their models, or have none.
        tables["net_benefit_fit"], gaps = model_fit(estimator, result.fitted, models, primary_wtp)
        readings += gaps
    if verify:
        from claims_ce.estimation.models.verify import differences_from_reference

        found = differences_from_reference(described) or {"": 0.0}
        readings += [Reading("verification", value, model.replace("_", "-")) for model, value in found.items()]
    return tables | {"diagnostics": diagnose(result, described, main | tables, chances, readings)}
