"""Finds columns of codes, and their systems, by their names and the shape of their values."""

import re
from datetime import date

import polars as pl

from claims_ce.draft.keys import Keys, percent
from claims_ce.draft.sighting import Table, counts_up, share
from claims_ce.ingest.layouts.column_names import says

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
_PAIRS = {"dx": ("icd9dx", "icd10dx"), "px": ("icd9px", "icd10px")}
# What a name can mean, tried in this order.
_NAMES = {
    r"\bndc|ndc\b|drug ?(code|id)|prod\w* ?(srvc|service)? ?id": ("ndc",),
    r"drg": ("drg",),
    r"\brev(enue)? ?(c|$)": ("revenue",),
    r"cpt|hcpc": ("hcpcs", "px"),
    r"proc(?!ess)|prcdr|\bpx|surg|\bpcs\b|(service|svc) ?(code|cd)": ("hcpcs", "px"),
    r"dx|diag|dgns|\bicd|condition": ("dx",),
}
_NO_CODE = (
    r"type|vers|vrsn|\bver\b|\bind\b|flag|poa|desc|name|date|\bdt\b|modif|\bmod\b|qual|admi|admt|point|count|\bapr"
    r"|system|seq|position|rank|surgeon|\bprov|npi|weight|amt|amount|cost|\bfee|paid|charge|price|minutes|units"
)
_SWITCH = date(2015, 10, 1)


def _fits(values: pl.Series, *systems: str) -> pl.Series:
    """By the first code of each cell."""
    return values.str.to_uppercase().str.contains(rf"^\W*({'|'.join(_SHAPES[each] for each in systems)})($|[^\w.])")


def _kind(values: pl.Series, kinds: tuple[str, ...]) -> str | None:
    fit = {kind: share(_fits(values, *_PAIRS.get(kind, (kind,)))) for kind in kinds}
    best = max(kinds, key=fit.__getitem__)
    return best if fit[best] >= 0.5 else None


def _system(kind: str, values: pl.Series) -> str:
    """One version of ICD if every value allows it; otherwise dx or px."""
    if kind not in _PAIRS:
        return kind
    old, new = (_fits(values, system) for system in _PAIRS[kind])
    only_old, only_new = (old & ~new).any(), (new & ~old).any()
    return kind if only_old == only_new else _PAIRS[kind][bool(only_new)]


def code_keys(table: Table, taken: set[str], last_day: pl.Series | None) -> Keys:
    found: dict[str, list[str]] = {}
    for name in table.columns:
        kinds = next((kinds for pattern, kinds in _NAMES.items() if says(name, pattern)), ())
        if not kinds and says(name, r"^(\w+ )?code( \d+)?$") and not says(name, "zip|stat|place|pos|plan|prov|reason"):
            kinds = next((kinds for pattern, kinds in _NAMES.items() if says(table.name, pattern)), ())
        if _is_row_number(table, name):
            continue
        if kinds and name not in taken and not says(name, _NO_CODE) and (kind := _kind(table.frame[name], kinds)):
            found.setdefault(kind, []).append(name)
    keys, codes, fits = Keys(), {}, []
    for kind, names in found.items():
        names.sort(key=lambda name: (not says(name, r"prim|princ|prncpal|main|\bpdx"), _number(name)))
        values = pl.concat(table.frame[name] for name in names)
        codes[_system(kind, values)] = _with_empty_ones(names, table)
        fits.append(share(_fits(values, *_PAIRS.get(kind, (kind,)))))
    if codes:
        keys.set("codes", codes, f"{percent(min(fits))}{' or more' * (min(fits) < 1)} have their system's shape")
    if either := [kind for kind in _PAIRS if kind in codes]:
        keys.update(_version(table, found[either[0]][0], either[0], last_day))
    return keys


def _is_row_number(table: Table, name: str) -> bool:
    """Returns whether the column numbers the rows of a list of codes: such numbers can have the shape of codes."""
    if not (says(name, r"(id|key|\bsk)$") and counts_up(table.frame[name])):
        return False
    numbers = table.frame[name].cast(pl.Int64, strict=False).drop_nulls().unique().sort()
    return len(numbers) >= 10 and len(numbers) > (numbers[-1] - numbers[0]) / 3


def _number(name: str) -> int:
    return int((re.findall(r"(\d{1,2})\D*$", re.sub(r"icd_?(9|10)", "", name)) or [0])[0])


def _with_empty_ones(names: list[str], table: Table) -> list[str] | str:
    """A series goes on through columns that are empty in the sample."""
    stems = {re.sub(r"\d+", "#", name) for name in names}
    empty = [name for name in table.frame.columns if name not in table.columns and re.sub(r"\d+", "#", name) in stems]
    listed = [*names, *sorted(empty, key=_number)]
    first = re.fullmatch(r"(.*?)(0?1)(\D*)", listed[0])
    if first and listed[2:] and listed == [f"{first[1]}{n + 1:0{len(first[2])}}{first[3]}" for n in range(len(listed))]:
        return f"{listed[0]}..{listed[-1]}"
    return listed


def _version(table: Table, column: str, kind: str, last_day: pl.Series | None) -> Keys:
    keys, codes = Keys(), table.frame[column]
    old, new = (_fits(codes, system) for system in _PAIRS[kind])
    certain = (old != new).fill_null(False)
    for name in table.named(r"vers|vrsn|\bver\b|type|\bind\b|flag|qual|system", but="drg"):
        digits = table.frame[name].str.replace_all(r"\D", "").fill_null("").filter(codes.is_not_null())
        says_new = table.frame[name].str.replace_all(r"\D", "").is_in(["0", "10"])
        if digits.is_in(["9", "09", "0", "10"]).all() and share((says_new == new).filter(certain)) >= 0.95:
            keys.set("icd_version", name, "it agrees with the codes' shapes")
            return keys
    if last_day is not None:
        first_new = last_day.filter(certain & new).min()
        for switch in (_SWITCH, first_new or _SWITCH):
            if not certain.any() or share(((last_day >= switch) == new).filter(certain)) >= 0.99:
                keys.set(
                    "icd10_from", switch, "the codes' shapes change then" if certain.any() else "in the United States"
                )
                return keys
        fits = {day: share(((last_day >= day) == new).filter(certain)) for day in (_SWITCH, first_new or _SWITCH)}
        options = [(day, f"it agrees with the shape of {percent(fit)} of codes") for day, fit in fits.items()]
        keys.offer("icd10_from", "ICD-9 and ICD-10 are mixed, and no date or column tells them apart", options)
    return keys


def listed_code_keys(table: Table, taken: set[str]) -> Keys:
    """For a table that adds codes to the claims of another: one code a row beside its system, or columns of codes."""
    keys = Keys()
    places = [
        name
        for name in table.named(r"seq|position|\bpos\b|rank|order|priority|(dx|diag\w*) ?(no|num)")
        if name in table.numbers
        and share(table.numbers[name].values.is_between(1, 99)) == 1
        and table.filled(name) == 1
    ]
    for code in (
        name for name in table.named("code|value", but=_NO_CODE) if name not in taken and table.filled(name) == 1
    ):
        for name in table.named(r"system|type|vocab|kind|qual|\bset\b"):
            levels = {
                level: _named_system(level, table.frame[code].filter(table.upper(name) == level))
                for level in table.levels(name)
            }
            if levels and all(levels.values()):
                keys.set("system", {"column": name, "values": levels}, "by these words and the codes' shapes")
                keys.set("code", code)
                keys.set(
                    "position", places[0] if places else {"value": 1}, "" if places else "no column gives an order"
                )
                return keys
    wide = code_keys(table, taken, None)
    listed = list(wide.values.get("codes", {}).items())
    if places and len(listed) == 1 and len(listed[0][1]) == 1 and table.filled(listed[0][1][0]) == 1:
        keys.set("system", {"value": listed[0][0]}, wide.evidence["codes"])
        keys.set("code", listed[0][1][0])
        keys.set("position", places[0])
        keys.values |= {key: value for key, value in wide.values.items() if key == "icd_version"}
        keys.evidence |= wide.evidence
        return keys
    return wide


def _named_system(level: str, values: pl.Series) -> str | None:
    kinds = next((kinds for pattern, kinds in _NAMES.items() if says(level.replace("PX", " PX"), pattern)), None)
    kind = kinds and _kind(values, kinds)
    if kind in _PAIRS and (version := re.search("9|10", level)):
        return _PAIRS[kind][version[0] == "10"]
    return _system(kind, values) if kind else None
