"""A whole analysis: the chosen method, its tables and diagnostics, and whatever further analyses are asked for."""

import numpy as np
from threadpoolctl import threadpool_limits

from claims_ce.errors import ClaimsCEError
from claims_ce.estimation.further.confounding import confounding_tables, prevalences
from claims_ce.estimation.further.prices import price_tables
from claims_ce.estimation.further.subgroups import require_subgroups, subgroup_tables
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.methods import estimator_for
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.code_scores import CodeFit, with_scores
from claims_ce.estimation.outputs.budget import budget_table
from claims_ce.estimation.outputs.code_balance import code_balance, in_words
from claims_ce.estimation.outputs.coefficients import coefficient_table
from claims_ce.estimation.outputs.controls import control_readings
from claims_ce.estimation.outputs.curves import curve_tables
from claims_ce.estimation.outputs.decisions import decision_tables
from claims_ce.estimation.outputs.descriptives import comparability_tables, descriptive_tables
from claims_ce.estimation.outputs.diagnostics import comparability_readings, shared_readings, skewed_terms
from claims_ce.estimation.outputs.hazard_ratios import IN_WORDS, hazard_ratio_table
from claims_ce.estimation.outputs.outcomes import outcome_tables, without_effect
from claims_ce.estimation.outputs.tables import arm_tables, comparison_tables
from claims_ce.estimation.outputs.threats import threat_readings
from claims_ce.estimation.outputs.weights import WEIGHTS, weight_table
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, Method, infer
from claims_ce.study.analysis import Analysis
from claims_ce.study.protocol import analysis_protocol
from claims_ce.support.diagnostics import Reading, judged
from claims_ce.support.tables import Tables


def plan(sample: Sample, settings: Analysis) -> tuple[Method, Catalogue, CodeFit | None]:
    """Return the estimator, its models and the fit of any codes. This refuses all that needs no fit to be refused."""
    require_subgroups(sample)
    sample, codes = with_scores(sample, settings.seed) if sample.codes else (sample, None)
    if settings.confounder:
        prevalences(sample.data, settings.confounder)
    with sample.masking_levels():
        models = Catalogue(sample, settings, further=True)
        return estimator_for(models), models, codes


def analyse(sample: Sample, settings: Analysis, runner: Runner, wtp: float | None, verify: bool = False) -> Tables:
    """Return the result tables. Those that are for a few WTP values have `wtp`, the primary one, if there is one."""
    try:
        # One BLAS thread is the fastest for matrices this small, and adds up in the same order on any number of cores.
        with threadpool_limits(1), np.errstate(all="ignore"), sample.masking_levels():
            estimator, models, codes = plan(sample, settings)
            result = infer(estimator, settings, runner)
            primary_wtp = settings.wtp[0] if wtp is None else wtp
            tables = _main(result, models, codes, primary_wtp, verify) | _further(result, models, runner, primary_wtp)
            return without_effect(tables) if sample.data.cost_only else tables
    except MemoryError:
        raise ClaimsCEError(
            "The estimate ran out of memory, which memory_limit does not govern. Use fewer values of wtp, a smaller "
            "bootstrap, fewer jobs or longer periods, or a machine with more memory."
        ) from None


def _main(result: Inference, models: Catalogue, codes: CodeFit | None, primary_wtp: float, verify: bool) -> Tables:
    estimator, sample, chances = result.estimator, models.sample, result.fitted.chances
    # Balance and overlap are shown even for a method that has no propensity model.
    if chances is None and result.data.compares:
        chances = models.propensity_of(None).fitted_chances()
    weights = estimator.arm_weights(result.fitted, chances if estimator.adjusts else None)
    tables, readings = estimator.extra_outputs(result, models, primary_wtp)
    tables |= arm_tables(result) | outcome_tables(result) | {WEIGHTS: weight_table(sample, result, weights)}
    tables |= descriptive_tables(sample, result) | {"coefficients": coefficient_table(result)}
    if result.data.compares:
        assert chances is not None
        tables |= comparison_tables(result) | curve_tables(result) | decision_tables(result)
        tables |= comparability_tables(sample, result, chances, primary_wtp)
        tables["hazard_ratios"] = hazard_ratio_table(result, weights, models.settings.seed)
        if tables["hazard_ratios"].height:
            models.words["Model of the hazard ratios"] = IN_WORDS
        if codes:
            balancing = estimator.arm_weights(result.fitted, chances)
            tables["code_balance"], of_codes = code_balance(sample, codes, balancing)
            readings += of_codes
        readings += comparability_readings(result, tables, chances, weights)
    if codes:
        models.words["Model of the codes"] = in_words(sample, codes)
    readings += [
        *shared_readings(result, tables),
        *threat_readings(result, weights, sample.entered),
        *control_readings(result, models.settings.seed),
        *skewed_terms(models),
    ]
    if verify:
        from claims_ce.estimation.models.verify import differences_from_reference

        found = differences_from_reference(result.fitted) or {"": 0.0}
        readings += [Reading("verification", value, model.replace("_", "-")) for model, value in found.items()]
    tables["protocol"] = analysis_protocol(
        models.settings,
        estimator.in_words,
        models.words,
        sorted(models.normal_scored),
        list(dict.fromkeys([*sample.constant, *models.designer.left_out])),
        estimator.replicates_in_words,
        sample.cluster_name,
        result.data.compares,
    )
    return tables | {"diagnostics": judged(readings)}


def _further(result: Inference, models: Catalogue, runner: Runner, primary_wtp: float) -> Tables:
    settings, tables = models.settings, price_tables(result, models, primary_wtp)
    if models.sample.budget:
        tables["budget"] = budget_table(result, models.sample.budget)
    if settings.subgroups:
        tables |= subgroup_tables(models.sample, settings, runner)
    if settings.confounder:
        tables |= confounding_tables(result, settings.confounder)
    return tables
