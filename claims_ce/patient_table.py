"""Estimate from a user's own table of patients, with no claims and no study file."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from claims_ce.errors import StudyError
from claims_ce.estimation.analysis import analyse
from claims_ce.estimation.inputs.frames import to_polars
from claims_ce.estimation.inputs.histories import LONGEST_LIFE, prepare
from claims_ce.estimation.inputs.roles import OutcomeRole, Roles
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.outputs.weights import WEIGHTS, with_weights
from claims_ce.flow.local import Local
from claims_ce.flow.run_tables import now, run_row
from claims_ce.flow.scenarios import cross_check_table
from claims_ce.results import Results, log_warnings
from claims_ce.sharing.support import People, support_of
from claims_ce.study import Study
from claims_ce.study.analysis import NO_EFFECT, read_analysis, refuse_comparing
from claims_ce.study.life_table import GIVEN_TABLE, US, load_life_table
from claims_ce.study.lifetime import LifetimeOfTable, check_lifetime
from claims_ce.study.reading import KeyPath, choice, number, section
from claims_ce.study.sections import Report, read_accept
from claims_ce.study.treatment import EVERYONE, Treatment
from claims_ce.study.valuation import Valuation, read_valuation
from claims_ce.support.cautions import with_accepted, with_verdict
from claims_ce.support.progress import log
from claims_ce.support.tables import NAMES, Tables, conform

_ARM, _DIED = "`arm", "`died"  # These columns stand in for those that a table lacks. No name of a user has a backtick.


def estimate(
    frame: Any,
    *,
    cost: str,
    arm: str | None = None,
    reference: Any = None,
    effect: str | None = None,
    event: str | None = None,
    horizon: float | None = None,
    covariates: Sequence[str] = (),
    compare: Sequence[Any] = (),
    id: str | None = None,
    qaly: str | None = None,
    periods: Any = None,
    time_varying: Sequence[str] = (),
    time: str | None = None,
    stopped: str | None = None,
    outcomes: Sequence[str] | Mapping[str, str | None] = (),
    controls: Sequence[str] = (),
    cluster: str | None = None,
    missing: str | Mapping[str, str] = "stop",
    accept: Sequence[str] | Mapping[str, bool] = (),
    lifetime: Mapping[str, Any] | None = None,
    verify: bool = False,
    **settings: Any,
) -> Results:
    """Estimate from a table with one row per person (Polars, pandas or Arrow), in your own units.

    `arm`, `cost`, `effect` and `event` name its columns. With `event`, the effect is follow-up time; without, it is
    any uncensored measure. `cost` is what was observed up to the `horizon`; with no horizon it runs to death.
    With no `arm`, everyone is one group. With no `effect`, cost alone is compared. If `time` names the follow-up
    time, the effect is any outcome of it.
    `outcomes` names further columns, or maps each to a column of the times at which it was settled. `stopped` is 1
    where leaving the treatment ended follow-up. Rows with one `cluster` are resampled together. With `missing` =
    "level", people with a missing covariate stay in.
    A covariate that holds lists of codes works as kind = "auto" does, and `controls` are negative controls.
    `periods` has a row per person and period: `id`, `start`, and any of `cost`, `qaly`, the outcomes and the
    `time_varying` columns. `settings` are the keys of [analysis] and [valuation].
    `lifetime` has the keys of [lifetime], whose `life_table` may be a frame, and names the columns `age` and `sex`.

    It returns even if a diagnostic fails. The results then print that failure first, and their `summary` has no
    estimate, until `accept` names the diagnostic.

    >>> people = ce.build_cohort("study.toml").frame
    >>> ce.estimate(people, arm="arm", reference="none", compare=["rt"], cost="cost", effect="follow_up_days",
    ...             event="died", horizon=3652, covariates=["age"], wtp=[150, 300], bootstrap=100)
    """
    started, at, people = now(), KeyPath(), to_polars(frame)
    for role, name in {"effect": effect, "time": time, "event": event, "stopped": stopped, "cost": cost}.items():
        if not isinstance(name, str | None):
            raise StudyError(f"{role}: found a {type(name).__name__}. Give the name of one column.")
    if effect == NO_EFFECT and effect not in people.columns:
        effect = None
    is_cost_only = effect is None and qaly is None
    study = _study_of(settings | {"effect": NO_EFFECT} if is_cost_only else settings, accept, lifetime, arm, at)
    if horizon is not None:
        horizon = number(1e-12)(horizon, at / "horizon")
    if event and not (time or effect):
        (at / "time").fault("missing. Name the column of follow-up times that `event` goes with.")
    if (arm is None) != (reference is None):
        (at / ("reference" if arm else "arm")).fault("missing. Give both arm and reference, or for one group neither.")
    covariates = _listed(covariates)
    keeping_missing = _keeping_missing(missing, covariates, at / "missing")
    at.raise_faults("The call")

    code_lists = [name for name in covariates if people.schema.get(name) == pl.List(pl.String)]
    named_effect = effect if time and effect != time else None
    if time and not event:  # Nobody dies.
        people, event = people.with_columns(pl.lit(False).alias(_DIED)), _DIED
    if arm is None:
        people = people.with_columns(pl.lit(EVERYONE).alias(_ARM))
    roles = Roles(
        arm=arm or _ARM,
        reference=EVERYONE if arm is None else reference,
        is_one_group=arm is None,
        cost=cost,
        effect=time or effect,
        event=event,
        outcomes=_outcome_roles(named_effect, outcomes, _listed(controls)),
        named_effect=named_effect,
        cost_only=is_cost_only,
        stopped=stopped,
        cluster=cluster,
        missing=keeping_missing,
        horizon=horizon,
        covariates=[name for name in covariates if name not in code_lists],
        code_lists=code_lists,
        compare=_listed(compare),
        id=id,
        time_varying=_listed(time_varying),
        qaly=qaly,
        lifetime=study.lifetime,
    )
    periods = None if periods is None else to_polars(periods)
    sample = prepare(people, periods, roles, study.analysis, study.valuation)
    _warn_of_unlisted_covariates(sample, study)
    # The default WTP is a life-year's. It values no other effect, nor survival times that are plainly not in years.
    is_in_years = sample.data.has_life_years and sample.data.time.max() <= LONGEST_LIFE
    has_wtp = is_cost_only or is_in_years or settings.get("wtp") is not None
    study = replace(study, has_wtp=has_wtp, treatment=Treatment(column=arm, reference=sample.data.arms[0]))
    runner = Local().runner(study.analysis.jobs)

    def estimate_again(variant: Study) -> Tables:
        prepared = prepare(people, periods, roles, variant.analysis, study.valuation)
        return analyse(prepared, variant.analysis, runner, study.primary_wtp)

    tables = analyse(sample, study.analysis, runner, study.primary_wtp, verify)
    if study.analysis.cross_check:
        tables["cross_check"] = cross_check_table(study, tables, estimate_again)
    tables["diagnostics"] = with_accepted(tables["diagnostics"], study.accept)
    unit = "QALY" if qaly or study.valuation.effect_unit == "QALY" else f"unit of {effect}"
    tables["runs"] = run_row(study, started, verified=verify, effect_unit=NO_EFFECT if is_cost_only else unit)
    weighted = with_weights(people.drop(_ARM, _DIED, strict=False), tables[WEIGHTS], set(people.columns))
    tables = with_verdict({name: conform(name, tables.get(name)) for name in NAMES})
    tables["support"] = support_of(People.of_sample(sample), tables)
    results = Results(tables, _people=(weighted, pl.DataFrame() if periods is None else periods))
    log_warnings(results)
    return results


def _study_of(settings: Mapping[str, Any], accept: Any, lifetime: Any, arm: str | None, at: KeyPath) -> Any:
    """Return a study with the call's keys of [analysis], [valuation], [accept] and [lifetime]. Record any faults."""
    of_valuation = {spec.name: settings[spec.name] for spec in fields(Valuation) if spec.name in settings}
    analysis = read_analysis({name: value for name, value in settings.items() if name not in of_valuation}, at)
    valuation = read_valuation(of_valuation, at)
    if of_valuation.get("states"):
        (at / "states").fault("health states come from claims. Pass observed QALYs as qaly=.")
    if arm is None and analysis:
        refuse_comparing(analysis, at, "Name the column of arms")
    if not isinstance(accept, Mapping):
        accept = dict.fromkeys(_listed(accept), True)
    accepted = read_accept(accept, at / "accept")
    life = None if lifetime is None else _read_lifetime(lifetime, at / "lifetime")
    if life and analysis:
        check_lifetime(life, analysis, arm is not None, at / "lifetime")
    return Study(
        name="", analysis=analysis, valuation=valuation, report=Report(currency=""), accept=accepted, lifetime=life
    )


def _keeping_missing(missing: str | Mapping[str, str], covariates: Sequence[str], at: KeyPath) -> list[str]:
    """Return the covariates whose missing values are a level of their own."""
    rules = dict(missing) if isinstance(missing, Mapping) else dict.fromkeys(covariates, missing)
    for name, rule in rules.items():
        choice(*covariates)(name, at)
        choice("stop", "level")(rule, at)
    return [name for name, rule in rules.items() if rule == "level"]


def _outcome_roles(named_effect: str | None, outcomes: Any, controls: list[str]) -> list[OutcomeRole]:
    """Return the role of each outcome. `outcomes` lists them, or maps each to the column of when it was settled."""
    settled = dict(outcomes) if isinstance(outcomes, Mapping) else dict.fromkeys(_listed(outcomes))
    names = dict.fromkeys([named_effect, *controls, *settled])
    return [OutcomeRole(name, settled=settled.get(name), control=name in controls) for name in names if name]


def _warn_of_unlisted_covariates(sample: Sample, study: Study) -> None:
    listed = {*sample.covariates, *sample.constant, *sample.set_by_arm, *study.analysis.censoring_strata}
    for name in sorted(set(sample.variables.columns) - listed):
        log.warning('"%s" is in a formula and not in covariates=, so the other models do not adjust for it.', name)


def _read_lifetime(written: Any, at: KeyPath) -> LifetimeOfTable | None:
    table = written.get("life_table") if isinstance(written, Mapping) else None
    if table is not None:
        table = str(table) if isinstance(table, str | PathLike) else to_polars(table)
        written = {**written, "life_table": table if isinstance(table, str) else GIVEN_TABLE}
    if not (lifetime := section(LifetimeOfTable)(written, at)):
        return None
    return replace(lifetime, chances=load_life_table(US if table is None else table, Path.cwd(), at / "life_table"))


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str) or not hasattr(values, "__iter__") else list(values)
