"""What the tallies say of codes that do not fit their system, and of each pattern of the code sets."""

import json
from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from claims_ce.study import Study
from claims_ce.study.codes import SYSTEMS
from claims_ce.support.findings import tally_of


def misfits(tallies: pl.DataFrame, counted: pl.DataFrame) -> Iterator[tuple[str, str, int]]:
    is_known = counted.filter(check_name="diagnosis_as_procedure")["rows"].sum()  # DE-SynPUF's have their own checks.
    for system in (each for each in SYSTEMS if not (is_known and each == "icd9px")):
        if shapes := tally_of(tallies, f"misfit {system}"):
            yield (
                "code_misfit",
                f"{system}, most often like {max(sorted(shapes), key=shapes.__getitem__)}",
                sum(shapes.values()),
            )


def _by_pattern(tallies: pl.DataFrame, name: str) -> dict[tuple[str, ...], int]:
    return {tuple(json.loads(key)): value for key, value in tally_of(tallies, f"pattern {name}").items()}


def _patterns(study: Study) -> list[tuple[str, str, str]]:
    listed = ((name, system, each) for name, sets in study.codes.items() for system in sets for each in sets[system])
    return list(dict.fromkeys(listed))


def pattern_table(tallies: pl.DataFrame, study: Study) -> pl.DataFrame:
    rows, people = _by_pattern(tallies, "rows"), _by_pattern(tallies, "people")
    return pl.DataFrame(
        [(*key, rows.get(key, 0), people.get(key, 0)) for key in _patterns(study)],
        ["code_set", "system", "pattern", "rows", "people"],
        orient="row",
    )


def misfit_patterns(tallies: pl.DataFrame, study: Study) -> dict[tuple[str, str], list[str]]:
    """Return the patterns that match nothing and that no code could match, by code set and system."""
    matched, misfit, found = _by_pattern(tallies, "rows"), _by_pattern(tallies, "misfit"), defaultdict(list)
    for key in _patterns(study):
        if key in misfit and key not in matched:
            found[key[0], key[1]].append(key[2])
    return found


def pattern_findings(tallies: pl.DataFrame, study: Study) -> Iterator[tuple[str, str, int]]:
    for (code_set, system), patterns in misfit_patterns(tallies, study).items():
        listed = f"{code_set}: {system} {', '.join(patterns[:5])}{', …' * (len(patterns) > 5)}"
        yield "pattern_misfit", listed, len(patterns)
    yield from (("code_too_short", *each) for each in tally_of(tallies, "ambiguous codes").items())
    alike = defaultdict(list)
    for name in study.codes:
        alike["".join(filter(str.isalnum, name.casefold()))].append(name)
    yield from (
        ("code_sets_alike", " and ".join(names), len(names)) for key, names in alike.items() if key and len(names) > 1
    )
