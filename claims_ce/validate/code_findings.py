"""Find the codes that do not fit their system, and the patterns and code sets of a study that look mistaken."""

import json
from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from claims_ce.errors import DataError
from claims_ce.study import Study
from claims_ce.study.codes import DESCENDANTS, SYSTEMS
from claims_ce.support.findings import rows_of, tally_of
from claims_ce.validate.gate import Finding

ICD_PAIRS = (("icd9dx", "icd10dx"), ("icd9px", "icd10px"))
_MOST_LISTED = 5


def misfit_codes(tallies: pl.DataFrame, counted: pl.DataFrame) -> Iterator[Finding]:
    """Yield a finding for each system that has codes of the wrong shape, with the commonest such shape."""
    for system in SYSTEMS:
        if system == "icd9px" and rows_of(counted, "diagnosis_as_procedure"):
            continue  # DE-SynPUF's procedure columns hold diagnoses, which have a check of their own.
        if shapes := tally_of(tallies, f"misfit {system}"):
            commonest = max(sorted(shapes), key=lambda shape: shapes[shape])
            yield "code_misfit", f"{system}, most often like {commonest}", sum(shapes.values())


def _by_pattern(tallies: pl.DataFrame, name: str) -> dict[tuple[str, ...], int]:
    return {tuple(json.loads(key)): value for key, value in tally_of(tallies, f"pattern {name}").items()}


def patterns_of(study: Study) -> Iterator[tuple[str, str, str]]:
    """Yield the code set, the system and the text of each pattern of the study, repeats included."""
    for name, systems in study.codes.items():
        for system, patterns in systems.items():
            yield from ((name, system, pattern) for pattern in patterns)


def pattern_table(tallies: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Return one row per pattern of the study, with the rows and the people that it matches."""
    rows, people = _by_pattern(tallies, "rows"), _by_pattern(tallies, "people")
    return pl.DataFrame(
        [(*key, rows.get(key, 0), people.get(key, 0)) for key in dict.fromkeys(patterns_of(study))],
        ["code_set", "system", "pattern", "rows", "people"],
        orient="row",
    )


def misfit_patterns(tallies: pl.DataFrame, study: Study) -> dict[tuple[str, str], list[str]]:
    """Return the patterns that match nothing and that no code could match, by code set and system."""
    impossible = _by_pattern(tallies, "misfit").keys() - _by_pattern(tallies, "rows").keys()
    found = defaultdict(list)
    for name, system, pattern in dict.fromkeys(patterns_of(study)):
        if (name, system, pattern) in impossible:
            found[name, system].append(pattern)
    return found


def pattern_findings(tallies: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Yield the patterns that cannot match, the matches that are ambiguous, and the code sets of like names."""
    for (code_set, system), patterns in misfit_patterns(tallies, study).items():
        listed = patterns if len(patterns) <= _MOST_LISTED else [*patterns[:_MOST_LISTED], "…"]
        yield "pattern_misfit", f"{code_set}: {system} {', '.join(listed)}", len(patterns)
    for code_set, rows in tally_of(tallies, "ambiguous codes").items():
        yield "code_too_short", code_set, rows
    alike = defaultdict(list)
    for name in study.codes:
        alike["".join(filter(str.isalnum, name.casefold()))].append(name)
    for plain_name, names in alike.items():
        if plain_name and len(names) > 1:
            yield "code_sets_alike", " and ".join(names), len(names)


def code_set_findings(tallies: pl.DataFrame, counted: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Yield the ways in which the study's code sets may miss their codes in this source, or match others."""
    drugs = tally_of(tallies, "drug coverage")
    uses_drugs = drugs["services"] or any("ndc" in codes for codes in study.codes.values())
    if uses_drugs and (drugs["spans"] or drugs["stated"]) and not study.source.drug_coverage:
        yield "drug_codes_without_coverage", "cohort", drugs["lacking"]
    if rows_of(counted.filter(table_name="inpatient"), "diagnosis_as_procedure"):
        yield from (("procedure_may_be_diagnosis", *each) for each in tally_of(tallies, "later procedures").items())
    matches, rows_in_system = tally_of(tallies, "code set"), tally_of(tallies, "system")
    for name, codes in study.codes.items():
        if DESCENDANTS in codes and not rows_of(counted.filter(table_name="concept_ancestor"), "rows_read"):
            raise DataError(
                f"codes.{name}.descendants: the source has no concept_ancestor table with rows. Add it from the OMOP "
                "vocabulary, or list the concepts under `concept`."
            )
        if not matches.get(name):
            yield "code_set_unmatched", name, 0
        for pair in ICD_PAIRS:
            lacking = [system for system in pair if system not in codes]
            if len(lacking) == 1 and set(pair) <= set(rows_in_system):
                yield "code_set_one_icd_version", name, rows_in_system[lacking[0]]
