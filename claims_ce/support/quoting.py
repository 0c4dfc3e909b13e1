"""What a message may show of a value from the data. Columns can be out of order, so any value may be an id."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import polars as pl

_DATE = r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/. ])(\d\d?|[a-z]{3,9})\3(19|20)?\d\d)([ t]\d\d?:[\d:.]+z?)?"
_WORD = (
    r"n/?a|null|none|nan|inf|unk(nown)?|missing|pending|error|tbd|void|denied|true|false|yes|no|(grand |sub)?total"
    r"|(in|out)[ -]?patient|hospital|office|emergency|carrier|physician|facility|institutional|dental|vision|hospice"
    r"|home( health)?|medical|drugs?|lab|ip|op|er|rx|snf|dme|hha"
    r"|icd[ -]?(9|10|11)?[ -]?(cm|pcs|dx|px)?|cpt[ -]?4?|snomed|loinc|rxnorm|atc|(ms|apr)[ -]?drg"
)
_LEVEL = (
    r"[A-Za-z][a-z]{0,14}([ _/-]([a-z]{1,14}|[A-Z]))*|[A-Z]{1,4}|-?\d\d?(\.\d)?|(19|20)\d\d|[IVX]+[A-C]\d?|\(missing\)"
)
FEW = 11


def shape(value: str) -> str:
    """Return the value with 9 for each digit and A for each letter."""
    return re.sub(r"\d", "9", re.sub(r"[^\W\d_]", "A", value[:30]))


def quoted(value: str) -> str:
    """Return a date or a well-known word in quotes, and anything else by its shape."""
    if re.fullmatch(f"{_DATE}|{_WORD}|\\W+", value, re.IGNORECASE):
        return f'"{value[:30]}"'
    return f'a value shaped like "{shape(value)}"'


def shaped(message: str) -> str:
    """Return another library's message, with the shape in place of whatever is quoted or is not a plain word."""
    parts = r"""'[^']*'|"[^"]*"|[^\W_]+"""
    return re.sub(
        parts, lambda found: found[0] if re.fullmatch("[A-Z]?[a-z]+", found[0]) else shape(found[0]), message[:300]
    )


def is_plain_level(level: str) -> bool:
    return bool(re.fullmatch(_LEVEL, level))


def listable(counts: Mapping[str, int], is_one_a_person: bool = False) -> list[str]:
    """Return a column's values, for a list of choices. Those that could be ids go by their shapes."""
    common = {level for level, count in counts.items() if count >= FEW and not is_one_a_person}
    shown = (each if each in common or is_plain_level(each) else f"values like {shape(each)}" for each in counts)
    return list(dict.fromkeys(shown))


def people_by_level(levels: pl.Series, person: Any) -> dict[Any, int]:
    """Return how many people have each level. `person` is the same for the rows of one person."""
    rows = pl.DataFrame({"level": levels, "person": person})
    return dict(rows.group_by("level").agg(pl.col("person").n_unique()).sort("level").iter_rows())


def masks_of(counts: Mapping[str, int], ids: Collection[str] | pl.Series = ()) -> dict[str, str]:
    """Return what stands for each level that few people have, unless it is a plain word or a small number."""
    rare = [level for level, count in counts.items() if count < FEW]
    hidden = [level for level in rare if not is_plain_level(level) or (level in ids and not level.isdecimal())]
    return {level: f"(rare {number}, like {shape(level)})" for number, level in enumerate(hidden, 1)}


def masked(text: str, masks: Mapping[str, str]) -> str:
    """Return the text with each level masked, where it stands as x[T.level] in a term or as x = level in a message."""
    if not masks:
        return text
    levels = "|".join(map(re.escape, sorted(masks, key=len, reverse=True)))
    return re.sub(rf"(\[T\.|(?<=\S)\[| = )({levels})(?=\]|:|\s|$)", lambda found: found[1] + masks[found[2]], text)
