"""Runs a study's scenarios. Each source is read once, and each distinct cohort is built once."""

from dataclasses import replace

import polars as pl

from claims_ce.cohort import Cohort, Share, assemble
from claims_ce.errors import BusyError, ClaimsCEError
from claims_ce.flow.fingerprint import cohort_rules, digest, settings_of, source_of
from claims_ce.flow.pipeline import Engine, estimates_of
from claims_ce.sharing.support import People, main_support
from claims_ce.study import Study
from claims_ce.study.sections import BASE_CASE
from claims_ce.support.cautions import cautions_of, verdict_of
from claims_ce.support.progress import log
from claims_ce.support.tables import Tables, conform
from claims_ce.validate.delivery import Earlier


def _key(study: Study) -> str:
    return digest(cohort_rules(study))


def other_cohorts(study: Study) -> list[Study]:
    """One scenario's study for each cohort that is not the study's own."""
    distinct = {_key(study): study}
    for each in study.scenarios.values():
        distinct.setdefault(_key(each.study), each.study)
    return list(distinct.values())[1:]


def other_inputs(study: Study, engine: Engine) -> list[str]:
    """The fingerprints of the sources that only scenarios read. One that cannot be read has its fault for that."""
    sources, found = {source_of(each): each for each in other_cohorts(study)}, []
    for own in (each for source, each in sources.items() if source != source_of(study)):
        try:
            found.append(engine.fingerprint(own))
        except BusyError:
            raise
        except ClaimsCEError as error:
            found.append(str(error))
    return found


class Cohorts:
    """Those of a study and of its scenarios. When one is asked for, all of its source are derived."""

    def __init__(self, study: Study, engine: Engine, stored: Cohort | None, earlier: Earlier | None) -> None:
        self.main, self.earlier = _key(study), earlier
        self.engine, self.waiting = engine, [study] * (stored is None) + other_cohorts(study)
        self.found: dict[str, Cohort | list[Share] | ClaimsCEError] = {} if stored is None else {_key(study): stored}

    def __getitem__(self, study: Study) -> Cohort:
        if (key := _key(study)) not in self.found:
            alike = [each for each in self.waiting if source_of(each) == source_of(study)]
            self.found.update(zip(map(_key, alike), self.engine.shares(alike), strict=True))
        if isinstance(found := self.found[key], ClaimsCEError):
            raise found
        if isinstance(found, list):
            self.found[key] = found = assemble(found, study, self.earlier if key == self.main else None)
        return found


def scenario_tables(study: Study, main: Tables, cohorts: Cohorts, engine: Engine, strict: bool) -> Tables:
    """Return the scenarios' estimates, under the `main` ones as the base case, and their support.

    A scenario that cannot run has its reason in place of numbers.
    """
    base = _estimates(main, _support(cohorts[study], study, main), study).with_columns(**_verdict(main, main, strict))
    frames, supports = [_named(base, BASE_CASE, None, study)], [conform("support")]
    for name, scenario in study.scenarios.items():
        own, analysis = scenario.study, scenario.study.analysis
        log.info("Scenario %s", name)
        try:
            main_alone = replace(own, analysis=replace(analysis, cross_check=False, subgroups=()), budget=None)
            tables = estimates_of(cohorts[own], main_alone, engine, False)
            support = _support(cohorts[own], own, tables)
            supports.append(support.with_columns(scenario=pl.lit(name)))
            rows = _estimates(tables, support, own).with_columns(**_verdict(tables, main, strict))
        except BusyError:
            raise
        except ClaimsCEError as refusal:
            if type(refusal) is ClaimsCEError:  # The machine failed, and the next run may do better.
                raise
            rows = _comparisons(own, base).with_columns(refusal=pl.lit(str(refusal)))
        frames.append(_named(rows, name, scenario.changes, own))
    return {"scenarios": pl.concat(frames), "support": pl.concat(supports)}


def _comparisons(study: Study, base: pl.DataFrame) -> pl.DataFrame:
    """Return the rows that a scenario would have had. The levels of a column are taken to be the base case's."""
    treatment, wtp = study.treatment.with_levels(base["arm"]), study.analysis.wtp
    if treatment.is_one_group:
        return pl.DataFrame({"arm": treatment.arms, "wtp": study.primary_wtp or 0.0})
    rows = pl.DataFrame({"arm": treatment.compared or treatment.arms}).join(pl.DataFrame({"wtp": wtp}), how="cross")
    return rows.with_columns(reference=pl.lit(treatment.reference))


def _support(cohort: Cohort, study: Study, tables: Tables) -> pl.DataFrame:
    return main_support(People.of_cohort(cohort.frame, None, settings_of(study)), tables)


def _named(rows: pl.DataFrame, name: str, changes: str | None, study: Study) -> pl.DataFrame:
    said = {"scenario": name, "changes": changes, "method": study.analysis.method, "effect_unit": study.effect_unit}
    rows = rows.with_columns(pl.lit(text).alias(column) for column, text in said.items())
    return conform("scenarios", rows.with_columns(is_primary=pl.col("wtp") == (study.primary_wtp or 0.0)))


def _estimates(tables: Tables, support: pl.DataFrame, study: Study) -> pl.DataFrame:
    def fewest(measure: str) -> pl.Expr:
        people = dict(support.filter(measure=measure).select("arm", "people").iter_rows())
        return pl.min_horizontal(pl.col("arm", "reference").replace_strict(people, default=None, return_dtype=pl.Int64))

    sizes = dict(tables["arms"].select("arm", "people").iter_rows())
    if study.treatment.is_one_group:
        rows = tables["arms"].select("arm", reference=pl.lit(None, pl.String), wtp=study.primary_wtp or 0.0)
    else:
        rows = tables["pairs"].rename({"comparator": "reference"})
        rows = rows.join(tables["increments"], on=["arm", "reference"], maintain_order="left")
    return rows.join(tables["arms"].select("arm", "people", "^mean_.*$"), "arm", maintain_order="left").with_columns(
        reference_people=pl.col("reference").replace_strict(sizes, default=None),
        cost_support=fewest("cost"),
        effect_support=fewest("effect"),
    )


def _verdict(tables: Tables, main: Tables, strict: bool) -> dict[str, pl.Expr]:
    """Return a scenario's verdict, with its failed diagnostics and the warnings about the data that the study lacks."""
    new = tables["data_quality"].join(main["data_quality"], on=["check_name", "table_name"], how="anti")
    names = [
        *tables["diagnostics"].filter(status="fail")["name"],
        *new.filter(pl.col("severity") != "info")["check_name"].unique().sort(),
    ]
    verdict = verdict_of(cautions_of(tables | {"runs": pl.DataFrame({"strict": [strict]})}))
    return {"verdict": pl.lit(verdict), "cautions": pl.lit(", ".join(names) or None, pl.String)}
