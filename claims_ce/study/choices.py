"""What a draft leaves for the user to choose in [source]: an open choice stops the study, and a made one is applied."""

import re
from collections.abc import Mapping
from typing import Any

from claims_ce.study.reading import KeyPath, several, text
from claims_ce.support.toml import as_toml

CHOOSE, SKIP = "choose", "skip"
_TABLES = ("person", "death", "enrollment", "claim", "claim_code")
_UNDECIDED = "the data do not decide this."


def with_choices_applied(source: Any, at: KeyPath) -> Any:
    """Return [source] with the user's choices applied, and record a fault for each that is still open."""
    if not isinstance(source, Mapping):
        return source
    source = dict(source)
    for name in ("person", "enrollment"):
        table = source.get(name)
        if isinstance(table, Mapping) and isinstance(table.get(CHOOSE), str):
            source[name] = {key: value for key, value in table.items() if key != CHOOSE}
            if not {"from", "select", "assume"} & set(table):
                (at / name).fault(f"{_UNDECIDED} Uncomment one of the blocks in this section, or write your own keys.")
    _check_markers(source, at)
    return _without_skipped(_with_ignored_files(source, at), at)


def advice_on_markers(study: str) -> str:
    """Return advice for a file that is not TOML because it sets a key whose marker is still there."""
    marker = re.search(rf"(?m)^(\w+) = {{ {CHOOSE} = .*\n(?:[^\[\n].*\n)*?\s*\1\s*[.=]", study)
    if not marker:
        return ""
    line = study.count("\n", 0, marker.start()) + 1
    return f"Now that {marker[1]} is chosen, delete line {line}, which has `{CHOOSE}`."


def _is_skipped(table: Any) -> bool:
    return isinstance(table, Mapping) and table.get(SKIP) is True


def _check_markers(written: Any, at: KeyPath) -> None:
    marker = written[CHOOSE] if isinstance(written, Mapping) and list(written) == [CHOOSE] else None
    if isinstance(marker, str) and not at.path.endswith(".columns"):
        at.fault(f"{_UNDECIDED} Read the comment on it, delete this line, and uncomment a candidate or write your own.")
    elif isinstance(marker, list):  # Drafts of earlier versions list their candidates here.
        options = f"one of {as_toml(marker)}" if marker else "your choice"
        at.fault(f"{_UNDECIDED} Read the comment on it, and put {options} in place of the braces.")
    elif isinstance(written, Mapping):
        for name, value in written.items():
            _check_markers(value, at / name)
    elif isinstance(written, list):
        for index, value in enumerate(written):
            if not _is_skipped(value):
                _check_markers(value, at / index)


def _with_ignored_files(source: dict[str, Any], at: KeyPath) -> dict[str, Any]:
    """Return [source] with the `ignore_files` of its tables added to its own, since a candidate is written in one."""
    files: list[str] = []

    def without_files(table: Any, at: KeyPath) -> Any:
        if isinstance(table, list):
            return [without_files(each, at / index) for index, each in enumerate(table)]
        if not isinstance(table, Mapping) or "ignore_files" not in table:
            return table
        files.extend(several(text)(table["ignore_files"], at / "ignore_files") or ())
        return {key: value for key, value in table.items() if key != "ignore_files"}

    tables = {name: without_files(source[name], at / name) for name in _TABLES if name in source}
    return without_files(source | tables, at) | {"ignore_files": files} if files else source


def _without_skipped(source: dict[str, Any], at: KeyPath) -> dict[str, Any]:
    """Return [source] without the claim tables that have `skip = true`, or their tables of codes."""
    claims = source.get("claim")
    if not isinstance(claims, list) or not any(map(_is_skipped, claims)):
        return source
    skipped = [number for number, table in enumerate(claims, 1) if _is_skipped(table)]
    if len(skipped) == len(claims):
        (at / "claim").fault("every table has skip = true, so no claims would be read. Pick another candidate for one.")
    source["claim"] = [table for table in claims if not _is_skipped(table)]
    codes, kept = source.pop("claim_code", []), []
    for table in codes if isinstance(codes, list) else [codes]:
        number = table.get("claim_table", 1) if isinstance(table, Mapping) else None
        if not isinstance(number, int):  # The reader of the table will report it.
            kept.append(table)
        elif number not in skipped:
            kept.append({**table, "claim_table": number - sum(each < number for each in skipped)})
    return source | ({"claim_code": kept} if kept else {})
