"""The study file: its keys, and the one function that reads it."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from graphlib import CycleError
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit

from claims_ce.errors import StudyError
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.choices import advice_on_markers, with_choices_applied
from claims_ce.study.codes import read_code_file
from claims_ce.study.consistency import check_budget, check_design
from claims_ce.study.events import washouts
from claims_ce.study.labels import check_labels
from claims_ce.study.life_table import load_life_table
from claims_ce.study.reading import KeyPath, section
from claims_ce.study.scenarios import (
    Changes,
    changes_by_scenario,
    changes_in_words,
    reason_to_refuse_source,
    set_key,
    with_changes,
)
from claims_ce.study.sections import Cost, FollowUp, Scenario, Study
from claims_ce.study.selections import MAX_DAYS
from claims_ce.study.source_faults import check_source
from claims_ce.support.addresses import refuse_password
from claims_ce.support.decoding import read_text

__all__ = ["Study", "StudyLike", "load_study"]

StudyLike = str | PathLike[str] | Mapping[str, Any]


def load_study(
    study: StudyLike, *, overrides: Mapping[str, Any] | None = None, given: Any = None, source_only: bool = False
) -> Study:
    """Read a study from a file or a mapping, and report all its faults together."""
    if isinstance(study, Mapping):
        title, folder, text = "The study", Path.cwd(), _as_toml(study)
    elif isinstance(study, str | PathLike):
        title, folder, text = str(study), Path(study).absolute().parent, _read(Path(study))
    else:
        raise StudyError(f"A study cannot be a {type(study).__name__}. Pass the path of a study file, or a dict.")
    refuse_password(text, "source.url", "would be stored with the results")
    try:
        written = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = advice_on_markers(text) or "Correct that line; a path with backslashes needs 'single quotes'."
        raise StudyError(f"{title} is not valid TOML: {error}. {advice}") from None
    if overrides:
        text = _override(text, overrides, given is not None)
        refuse_password(text, "source.url", "would be stored with the results")
        written = tomllib.loads(text)
    if source_only:
        kept = ("name", "source", "resources", "accept")
        written = {"name": "claims"} | {key: written[key] for key in kept if key in written}

    at, blank = KeyPath(), Study(name="", text=text, folder=folder, given=given)
    parsed = _parsed(written, blank, at, source_only)
    if parsed.budget and not at.faults:  # No scenario has a budget of its own.
        check_budget(parsed, at / "budget")
    at.raise_faults(title)
    if parsed.scenarios:
        for name, changes in changes_by_scenario(text).items():
            parsed.scenarios[name] = _scenario(parsed, written, changes, blank, at / "scenarios" / name)
        at.raise_faults(title)
    if not source_only:
        check_labels(parsed, at / "report" / "labels")
        at.raise_faults(title)
    return replace(parsed, overridden=tuple(overrides or ()))


def _scenario(study: Study, written: dict[str, Any], changes: Changes, blank: Study, at: KeyPath) -> Scenario:
    changed = _parsed(with_changes(written, changes, at, study.given is not None), blank, at)
    if not at.faults and not any(path[-1] in ("wtp", "wtp_range") for path in changes):
        changed = _without_wtp_of(study, changed)
    is_repriced = any(path[0] in ("prices", "codes", "events") for path in changes)
    changed = replace(changed, inherited_prices=() if is_repriced else tuple(study.prices))
    return Scenario(changes_in_words(changes), changed)


def _parsed(written: dict[str, Any], blank: Study, at: KeyPath, source_only: bool = False) -> Study:
    """Return the study of these keys, with the text and folder of `blank`. It is whole only if `at` gains no fault."""
    known = len(at.faults)
    written = (
        written | {"source": with_choices_applied(written["source"], at / "source")} if "source" in written else written
    )
    if len(at.faults) > known:
        return blank
    parsed = replace(section(Study)(written, at), text=blank.text, folder=blank.folder, given=blank.given)
    if parsed.source:
        check_source(parsed.source, written.get("source", {}), at / "source")
        if parsed.given is None and not {"path", "url", "catalog"} & set(written.get("source", {})):
            (at / "source" / "path").fault("missing. Name the folder or file that holds the claims, or give a url.")
    if not source_only:
        if "cohort" not in written:
            (at / "cohort").fault("missing. Add this section; `claims-ce init DIR` writes an example.")
        if "follow_up" not in written:
            parsed = _without_follow_up(parsed, at / "follow_up")
        _add_code_files(parsed, at / "code_files")
        if (lifetime := parsed.lifetime) and lifetime.life_table:
            chances = load_life_table(lifetime.life_table, parsed.folder, at / "lifetime" / "life_table")
            parsed = replace(parsed, lifetime=replace(lifetime, chances=chances))
        if parsed.analysis and parsed.report:
            parsed = _with_wtp(parsed, has_grid=written.get("analysis", {}).get("wtp") is not None)
        if len(at.faults) == known and "baseline_days" not in written["cohort"]:
            parsed = _with_washout_covered(parsed)
        check_design(parsed, at)
    return parsed


def _without_follow_up(study: Study, at: KeyPath) -> Study:
    """Return a study of the entries and their covariates alone, which looks no further than its treatment window."""
    later = {"outcomes": study.outcomes, "time_varying": study.time_varying}
    later |= {"prices": study.prices, "budget": study.budget, "lifetime": study.lifetime}
    later |= {"valuation.states": study.valuation and study.valuation.states}
    for name, is_set in later.items():
        if is_set:
            at.fault(
                f"missing, and [{name}] is measured in follow-up. Add this section, with horizon_days and data_end."
            )
    first, last = (study.treatment and study.treatment.window) or (0, 0)
    days = last - first + 1 if study.treatment and study.treatment.has_grace else 1
    follow_up = FollowUp(horizon_days=days, data_end=date.max)
    return replace(
        study, follow_up=follow_up, cost=Cost(amount=(study.cost or Cost()).amount, settings=()), has_follow_up=False
    )


def _with_washout_covered(study: Study) -> Study:
    """Return the study with a baseline as long as its longest washout, since an exclusion sees only covered days."""
    try:
        days = min(max(washouts(study).values(), default=0), MAX_DAYS)
    except CycleError:  # The checks of the design go on to name the cycle.
        return study
    return replace(study, cohort=replace(study.cohort, baseline_days=days))


def _with_wtp(study: Study, has_grid: bool) -> Study:
    """Return the study with its primary WTP on the default grid, which values life-years and no other effect."""
    analysis, report = study.analysis, study.report
    if analysis.effect == NO_EFFECT:
        return replace(study, report=replace(report, wtp=None, wtp_range=None))
    if report.wtp is not None and not has_grid:
        analysis = replace(analysis, wtp=tuple(sorted({*analysis.wtp, report.wtp})))
    is_stated = has_grid or report.wtp is not None or report.wtp_range is not None
    return replace(study, analysis=analysis, has_wtp=analysis.effect is None or is_stated)


def _without_wtp_of(study: Study, scenario: Study) -> Study:
    """Return the scenario without the study's WTP if it has another effect, which that WTP does not value."""
    if scenario.analysis.effect in (study.analysis.effect, NO_EFFECT):
        return scenario
    grid = tuple(sorted({0.0, *scenario.analysis.wtp}))
    return replace(scenario, analysis=replace(scenario.analysis, wtp=grid), has_wtp=False)


def _read(path: Path) -> str:
    try:
        return read_text(path)
    except UnicodeError:
        raise StudyError(f"{path}: the study file is not text in one encoding. Save it as UTF-8.") from None
    except OSError as error:
        raise StudyError(
            f"{path}: cannot read the study file ({error.strerror}). Check the path, or start one with "
            "`claims-ce init DIR`."
        ) from None


def _add_code_files(study: Study, at: KeyPath) -> None:
    if study.codes is None:
        return
    for file in study.code_files or ():
        for name, codes in read_code_file(study.path(file), at).items():
            if name in study.codes:
                at.fault(f'"{name}" in {file} is already a code set. Define it once.')
            study.codes[name] = codes


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _plain(entry) for name, entry in value.items() if entry is not None}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    return str(value) if isinstance(value, PathLike) else value


def _inline(value: Any) -> Any:
    """Return a mapping as a table on one line, which is set as a whole, and any other value as it is."""
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update(value)
    return table


def _as_toml(study: Mapping[str, Any]) -> str:
    try:
        plain = _plain(study)
        if isinstance(scenarios := plain.get("scenarios"), dict):
            plain["scenarios"] = {name: _inline(changes) for name, changes in scenarios.items()}
        return tomlkit.dumps(plain)
    except (TypeError, ValueError) as error:
        raise StudyError(
            f"The study holds a value that a study file could not ({error}). Pass frames and connections as `source=`."
        ) from None


def _override(text: str, overrides: Mapping[str, Any], has_given_source: bool) -> str:
    """Return the study's text with these dotted keys set or removed. It keeps its comments, and the run stores it."""
    document = tomlkit.parse(text)
    for dotted, value in overrides.items():
        path = tuple(dotted.split("."))
        if isinstance(value, Mapping) and (unset := [name for name, entry in value.items() if entry is None]):
            raise StudyError(
                f'{dotted}: a dict replaces the whole table. To remove one key, write "{dotted}.{unset[0]}": None.'
            )
        if fault := reason_to_refuse_source(path, has_given_source) or set_key(document, path, _inline(_plain(value))):
            raise StudyError(f"{dotted}: {fault}")
    return tomlkit.dumps(document)
