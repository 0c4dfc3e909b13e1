"""The one gate between the result tables and whatever leaves: the report, its figures, the workbook and exports.

schemas/sharing.yaml says how each column is protected. What it does not name stays in.
"""

import json
import re
from collections.abc import Callable, Mapping

import polars as pl

from claims_ce.sharing import counts, estimates, means, summaries
from claims_ce.sharing.gate import Gate, Row
from claims_ce.sharing.people import People
from claims_ce.support import findings
from claims_ce.support.progress import log
from claims_ce.support.quoting import masked, masks_of, people_by_level
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import Tables

# In this order: of two numbers that differ by a few people, the later one gives way.
RULES: dict[str, Callable[[Gate, list[Row]], None]] = {
    rule.__name__: rule
    for rule in (
        counts.arms,
        counts.attrition,
        counts.baseline,
        counts.balance,
        counts.code_balance,
        counts.data_quality,
        means.outcomes,
        means.cost_by_setting,
        means.survival,
        means.outcome_curves,
        means.cumulative_cost,
        summaries.net_benefits,
        summaries.net_benefit_fit,
        summaries.overlap,
        summaries.replicates,
        summaries.coefficients,
        summaries.covariate_strength,
        summaries.survival_families,
        summaries.diagnostics,
    )
}
BY_RULE = ("count", "summary")
PROTECTIONS = ("label", "level", "message", "reason", "private", *BY_RULE, *estimates.KINDS)
_NOT_OF_PEOPLE = ("files", "days", "months", "patterns", "keys")
Persons = People | tuple[pl.DataFrame, pl.DataFrame] | None


def shareable(tables: Mapping[str, pl.DataFrame], people: Persons, min_cell: int | None = None) -> Tables:
    """One run's tables as they may be shared. `people` are its cohort and periods, if those are still known.

    A withheld value is NULL, and its row has `suppressed` set. The table of runs has the `min_cell` that was used.
    """
    policy = read_yaml("schemas/sharing")
    min_cell = tables["runs"]["min_cell"][0] if min_cell is None else min_cell
    gate = Gate(dict(tables), _people(dict(tables), people), min_cell)
    shared = {name: tables[name].with_columns(suppressed=False) for name in tables if name in policy}
    if min_cell > 1:
        for name, rule in RULES.items():
            gate.shown[name] = rows = shared[name].to_dicts()
            rule(gate, rows)
            shared[name] = pl.DataFrame(rows, shared[name].schema)
            if name == "data_quality":
                estimates.judge_subgroups(gate)
        for name, frame in shared.items():
            if frame.height and set(policy[name]) & set(estimates.KINDS):
                shared[name] = estimates.protected(gate, name, frame, policy[name])
    masks: dict[str, str] = {}
    for values in gate.people.levels.values():
        masks |= masks_of(people_by_level(values, gate.people.person), gate.people.ids)
    shared["runs"] = shared["runs"].with_columns(min_cell=pl.lit(min_cell, pl.Int64))
    return {name: _listed(name, frame, policy[name], masks, min_cell) for name, frame in shared.items()}


def warnings_of(tables: Mapping[str, pl.DataFrame], shared: Tables) -> list[str]:
    """About the data. They keep their numbers of files, days and the like, which are nobody's."""
    harmless = [name for name, check in read_yaml("schemas/checks").items() if check.get("counts") in _NOT_OF_PEOPLE]
    told = pl.when(pl.col("check_name").is_in(harmless)).then(tables["data_quality"]["rows"]).otherwise("rows")
    return findings.warnings(shared["data_quality"].with_columns(rows=told))


def _people(tables: Tables, given: Persons) -> People:
    if isinstance(given, People):
        return given
    frame, periods = given or (tables["cohort"], None)
    sizes = dict(tables["arms"].select("arm", "people").iter_rows())
    if given and dict(frame["arm"].value_counts().iter_rows()) != sizes:  # Someone has edited it.
        frame, periods = tables["cohort"], None
    if dict(frame["arm"].value_counts().iter_rows()) != sizes:
        log.warning("The run's people are gone, so its results are protected by their counts alone.")
        settings = json.loads(tables["runs"]["settings"][0])["analysis"]
        return People.of_counts(tables["arms"], settings).completed(tables)
    return People.of_cohort(frame, periods, json.loads(tables["runs"]["settings"][0])).completed(tables)


def _listed(
    name: str, frame: pl.DataFrame, kinds: Mapping[str, list[str]], masks: Mapping[str, str], min_cell: int
) -> pl.DataFrame:
    """The columns that have a protection, and a rule if that needs one. A private column is kept, empty."""
    columns = []
    for values in frame:
        kind = next((kind for kind, listed in kinds.items() if values.name in listed), None)
        if kind in BY_RULE and name not in RULES:
            kind = "private"
        if kind == "private" and (min_cell > 1 or values.dtype == pl.String):
            values = values.clear(len(values))
        elif kind == "level":
            values = values.replace(masks)
        elif kind in ("message", "reason"):
            texts = {text: masked(text, masks) for text in values.drop_nulls().unique()}
            if min_cell > 1:
                texts = {text: re.sub(r"in its top \d+%", "above a threshold", said) for text, said in texts.items()}
            if kind == "reason" and min_cell > 1:
                texts = {text: _without_numbers(said) for text, said in texts.items()}
            values = values.replace(texts)
        if kind in PROTECTIONS or (values.name == "suppressed" and set(kinds) - {"label", "private"}):
            columns.append(values)
    return pl.DataFrame(columns)


def _without_numbers(text: str) -> str:
    """Words in quotes are the user's own."""
    return re.sub(r'"[^"]*"|(?<![\w.])\d([\d,.]*\d)?', lambda found: found[0] if found[0][0] == '"' else "…", text)
