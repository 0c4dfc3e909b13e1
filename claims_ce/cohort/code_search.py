"""Find a source's codes by the patterns of a code set, and count their rows, people and money."""

from collections.abc import Sequence

import polars as pl

from claims_ce.study.codes import SYSTEMS, pattern
from claims_ce.study.reading import KeyPath, choice
from claims_ce.validate.checked import Checked

_COMMONEST = 30  # codes that are listed if no pattern is given
_EVERY_CODE = "*"


def codes_sought(patterns: Sequence[str], system: str | None) -> list[tuple[str, str]]:
    """Return each system with each pattern to look for in it."""
    at = KeyPath()
    systems = [choice(*SYSTEMS)(system.lower(), at / "--system")] if system else SYSTEMS
    cleaned = [pattern(each, at / "PATTERN") for each in patterns] or [_EVERY_CODE]
    at.raise_faults("The command")
    return [(system, each) for system in systems for each in cleaned]


def find_codes(checked: Checked, sought: list[tuple[str, str]], top: int | None) -> tuple[pl.DataFrame, int]:
    """Return the `top` matching codes, the commonest first, and how many match in all.

    They are counted as a study would count them, after the rules of lines. Only the people who have one are judged.
    """
    db = checked.work
    if top is None and all(each == _EVERY_CODE for _, each in sought):
        top = _COMMONEST
    with checked.scratch():
        db.step("cohort/tables")
        db.insert("pattern", pl.DataFrame(sought, ["system", "pattern"], orient="row").with_columns(event=0))
        db.step("cohort/matched_codes", every_code=False)
        db.step("cohort/search/codes", top=top)
        db.execute(f"create table in_scope as select distinct person_id from ({checked.people_with('index_code')})")
        checked.for_each_batch("codes", lambda: db.step("cohort/search/counts"), with_lines=True, with_ids=False)
        return db.frame("from code_total"), db.value("select count(*) from matched_code")
