"""SQL that compares the text of a column with the values that a study declares."""

from collections.abc import Iterable

from claims_ce.support.database import literal


def is_among(column: str, values: Iterable[str]) -> str:
    """Return SQL for whether text is one of the values. Case and the spelling of a whole number do not count.

    The value "" stands for an empty one.
    """
    listed = ", ".join(f"upper(however_spelt({literal(value)}))" for value in values)
    return f"(coalesce(upper({column}), '') in ({listed}))" if listed else "false"


def translated(column: str, translation: Iterable[tuple[str, str]]) -> str:
    """Return SQL for text with some values replaced. "*" stands for the rest."""
    values = {theirs: f"nullif({literal(ours)}, '')" for theirs, ours in translation}
    rest = values.pop("*", column)
    cases = " ".join(f"when {is_among(column, [theirs])} then {ours}" for theirs, ours in values.items())
    return f"case {cases} else {rest} end" if cases else rest
