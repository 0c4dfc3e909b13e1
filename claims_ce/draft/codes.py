"""Find columns of codes, and their systems, by their names and the shape of their values."""

import re
from collections.abc import Collection
from datetime import date

import polars as pl

from claims_ce.draft.keys import Keys, decided, undecided
from claims_ce.draft.tables import Table, looks_like_counter, percent, share
from claims_ce.ingest.layouts.column_names import matches

_SHAPES = {
    "icd10dx": r"[A-Z]\d[0-9A-Z](\.?[0-9A-Z]{1,4})?",
    "icd9dx": r"\d{2,3}(\.?\d{1,2})?|V\d\d(\.?\d{1,2})?|E(0[0-3]|[89]\d)\d(\.?\d)?",
    "hcpcs": r"\d{4}[0-9A-Z]|[A-V]\d{4}",
    "icd10px": r"[0-9A-HJ-NP-Z]{7}",
    "icd9px": r"\d{1,2}\.\d{1,2}|\d{3,4}",
    "ndc": r"\d{8,11}|\d{4,5}-\d{3,4}-\d{1,2}",
    "drg": r"\d{1,3}",
    "revenue": r"\d{3,4}|1",
}
_ICD = ("dx", "px")  # A kind of code is a system, or one of these, which stand for either version of ICD.
_SHAPES |= {kind: f"{_SHAPES[f'icd9{kind}']}|{_SHAPES[f'icd10{kind}']}" for kind in _ICD}
_KINDS_BY_NAME = {  # The first pattern that a name matches counts.
    r"\bndc|ndc\b|drug ?(code|id)|prod\w* ?(srvc|service)? ?id": ("ndc",),
    r"drg": ("drg",),
    r"\brev(enue)? ?(c|$)": ("revenue",),
    r"cpt|hcpc|proc(?!ess)|prcdr|\bpx|surg|\bpcs\b|(service|svc) ?(code|cd)": ("hcpcs", "px"),
    r"dx|diag|dgns|\bicd|condition": ("dx",),
}
_NO_CODE = (
    r"type|vers|vrsn|\bver\b|\bind\b|flag|poa|desc|name|date|\bdt\b|modif|\bmod\b|qual|admi|admt|point|count|\bapr"
    r"|system|seq|position|rank|surgeon|\bprov|npi|weight|amt|amount|cost|\bfee|paid|charge|price|minutes|units"
)
_US_ICD10_FROM = date(2015, 10, 1)


def kind_of_code(system: str) -> str:
    """Return in words what a system's codes are. Both versions of ICD are one kind."""
    words = {"dx": "diagnoses", "px": "procedures", "hcpcs": "HCPCS codes", "ndc": "NDCs", "drg": "DRGs"}
    return words.get(re.sub(r"icd\d+", "", system), "revenue codes")


def _has_shape(values: pl.Series, system: str) -> pl.Series:
    """Return whether the first code in each cell has the system's shape."""
    return values.str.to_uppercase().str.contains(rf"^\W*({_SHAPES[system]})($|[^\w.])")


def _kinds_named(name: str) -> tuple[str, ...]:
    return next((kinds for pattern, kinds in _KINDS_BY_NAME.items() if matches(name, pattern)), ())


def _best_kind(values: pl.Series, kinds: tuple[str, ...]) -> str | None:
    """Return the kind whose shape the most values have, if at least half have it."""
    fits = {kind: share(_has_shape(values, kind)) for kind in kinds}
    return max((kind for kind in kinds if fits[kind] >= 0.5), key=fits.__getitem__, default=None)


def _system(kind: str, values: pl.Series) -> str:
    """Return the version of ICD that alone fits the values, or else the kind as it is."""
    if kind not in _ICD:
        return kind
    old, new = _has_shape(values, f"icd9{kind}"), _has_shape(values, f"icd10{kind}")
    needs_old, needs_new = (old & ~new).any(), (new & ~old).any()
    if needs_old == needs_new:
        return kind
    return f"icd10{kind}" if needs_new else f"icd9{kind}"


def code_keys(table: Table, taken: Collection[str] = (), last_days: pl.Series | None = None) -> Keys:
    """Return the key codes, and if both versions of ICD occur, the key that tells them apart."""
    columns: dict[str, list[str]] = {}
    for name in [name for name in table.columns if name not in taken and not matches(name, _NO_CODE)]:
        kinds = _kinds_named(name)
        if (
            not kinds
            and matches(name, r"^(\w+ )?code( \d+)?$")
            and not matches(name, "zip|stat|place|pos|plan|prov|reason")
        ):
            kinds = _kinds_named(table.name)
        if (kind := _best_kind(table.sample[name], kinds)) and not _is_row_number(table, name):
            columns.setdefault(kind, []).append(name)
    codes, fit = {}, 1.0
    for kind, names in columns.items():
        names.sort(key=lambda name: (not matches(name, r"prim|princ|prncpal|main|\bpdx"), _position(name)))
        values = pl.concat(table.sample[name] for name in names)
        codes[_system(kind, values)] = _whole_series(names, table)
        fit = min(fit, share(_has_shape(values, kind)))
    if not codes:
        return Keys()
    keys = decided("codes", codes, f"{percent(fit)}{' or more' if fit < 1 else ''} have their system's shape")
    mixed = next((kind for kind in _ICD if kind in codes), None)
    return keys | _icd_version_key(table, columns[mixed][0], mixed, last_days) if mixed else keys


def code_columns(table: Table, codes: dict[str, list[str] | str]) -> list[str]:
    """Return the columns that the key codes names, in lists or in ranges such as "dx1..dx9"."""
    listed = {name for names in codes.values() if isinstance(names, list) for name in names}
    stems = {_stem(names.split("..")[0]) for names in codes.values() if isinstance(names, str)}
    return [name for name in table.columns if name in listed or _stem(name) in stems]


def _is_row_number(table: Table, name: str) -> bool:
    """Return whether the column numbers the rows of a list of codes. Such numbers can have the shape of codes."""
    if not (matches(name, r"(id|key|\bsk)$") and looks_like_counter(table.sample[name])):
        return False
    numbers = table.sample[name].cast(pl.Int64, strict=False).drop_nulls().unique().sort()
    return len(numbers) >= 10 and len(numbers) > (numbers[-1] - numbers[0]) / 3


def _position(name: str) -> int:
    number = re.search(r"(\d{1,2})\D*$", re.sub(r"icd_?(9|10)", "", name))
    return int(number[1]) if number else 0


def _stem(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _whole_series(names: list[str], table: Table) -> list[str] | str:
    """Return the columns with those of their series that are empty in the sample, as a range if they form one."""
    empty = [name for name in table.sample.columns if name not in table.columns and _stem(name) in map(_stem, names)]
    listed = [*names, *sorted(empty, key=_position)]
    if len(listed) > 2 and (first := re.fullmatch(r"(.*?)(0?1)(\D*)", listed[0])):
        prefix, digits, suffix = first.groups()
        if listed == [f"{prefix}{index + 1:0{len(digits)}}{suffix}" for index in range(len(listed))]:
            return f"{listed[0]}..{listed[-1]}"
    return listed


def _icd_version_key(table: Table, column: str, kind: str, last_days: pl.Series | None) -> Keys:
    """Return icd_version if a column agrees with the codes' shapes, and otherwise icd10_from."""
    codes = table.sample[column]
    is_new = _has_shape(codes, f"icd10{kind}")
    is_certain = (_has_shape(codes, f"icd9{kind}") != is_new).fill_null(False)
    for name in table.named(r"vers|vrsn|\bver\b|type|\bind\b|flag|qual|system", but="drg"):
        digits = table.sample[name].str.replace_all(r"\D", "")
        is_version = digits.fill_null("").filter(codes.is_not_null()).is_in(["9", "09", "0", "10"]).all()
        if is_version and share((digits.is_in(["0", "10"]) == is_new).filter(is_certain)) >= 0.95:
            return decided("icd_version", name, "it agrees with the codes' shapes")
    if last_days is None:
        return Keys()
    if not is_certain.any():
        return decided("icd10_from", _US_ICD10_FROM, "in the United States")
    options = []
    for day in dict.fromkeys([_US_ICD10_FROM, last_days.filter(is_certain & is_new).min() or _US_ICD10_FROM]):
        fit = share(((last_days >= day) == is_new).filter(is_certain))
        if fit >= 0.99:
            return decided("icd10_from", day, "the codes' shapes change then")
        options.append((day, f"it agrees with the shape of {percent(fit)} of codes"))
    return undecided("icd10_from", "ICD-9 and ICD-10 are mixed, and no date or column tells them apart", options)


def code_table_keys(table: Table, taken: set[str]) -> Keys:
    """Return the keys for a table that adds codes to the claims of another, in long or in wide format."""
    filled = {name for name in table.columns if table.share_filled(name) == 1}
    numbers = table.named_numbers(r"seq|position|\bpos\b|rank|order|priority|(dx|diag\w*) ?(no|num)")
    positions = [name for name in numbers if name in filled and table.share_between(name, 1, 99) == 1]
    position = decided("position", positions[0]) if positions else None
    for code in [name for name in table.named("code|value", but=_NO_CODE) if name in filled - taken]:
        for name in table.named(r"system|type|vocab|kind|qual|\bset\b"):
            codes, levels = table.sample[code], table.upper(name)
            systems = {level: _system_named(level, codes.filter(levels == level)) for level in table.levels(name)}
            if systems and all(systems.values()):
                keys = decided("system", {"column": name, "values": systems}, "by these words and the codes' shapes")
                keys.set("code", code)
                return keys | (position or decided("position", {"value": 1}, "no column gives an order"))
    wide = code_keys(table, taken)
    columns = [(system, name) for system, names in wide.values.get("codes", {}).items() for name in names]
    if not (position and len(columns) == 1 and columns[0][1] in filled):
        return wide
    [(system, code)] = columns
    del wide.values["codes"]
    return decided("system", {"value": system}, wide.evidence["codes"]) | decided("code", code) | position | wide


def _system_named(level: str, codes: pl.Series) -> str | None:
    """Return the system that a value such as "ICD10PX" names, if the codes have its shape."""
    kind = _best_kind(codes, _kinds_named(level.replace("PX", " PX")))
    if kind in _ICD and (version := re.search("9|10", level)):
        return f"icd{version[0]}{kind}"
    return _system(kind, codes) if kind else None
