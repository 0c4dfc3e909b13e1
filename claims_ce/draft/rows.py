"""What a row of a table of claims is: a claim, a line, or a version of either."""

import polars as pl

from claims_ce.draft.keys import Choice, Keys, percent
from claims_ce.draft.sighting import Table, share
from claims_ce.draft.statuses import Statuses
from claims_ce.ingest.layouts.column_names import PAPERWORK, says

_LINE = r"line|\bln\b|\bseq|detail|\bdtl|\bitem"
_VERSION = r"version|\bver\b|vrsn|revision|(adj\w*|amend\w*) ?(seq|no|num|nbr|count)|iteration"
_CLAIM = ["`person", "`claim"]


def line_keys(
    table: Table, rows: pl.DataFrame, statuses: Statuses, drafted: Keys, services: list[str]
) -> tuple[Keys, pl.Series]:
    """Returns the keys version, versions, line and amounts, and the rows that count.

    `services` are the columns of dates and codes.
    """
    whole = [name for name, each in table.numbers.items() if share(each.values % 1 == 0) == 1]
    small = [name for name in whole if share(table.numbers[name].values < 1_000) == 1 and table.filled(name) > 0.99]
    lines = table.named(_LINE, but=f"{_VERSION}|date|amt|amount|paid|count|business|status")
    numbering = [name for name in lines if name in small or says(name, r"line ?(id|n[oub])")]
    keys, versions = _version(table, rows, small, statuses)
    frame = table.frame.hstack(rows.rename(lambda name: f"`{name}")).with_columns(versions.alias("`version"))
    stands = statuses.stands & frame.select(pl.col("`version") == pl.col("`version").max().over(_CLAIM)).to_series()
    counted = frame.filter(stands).unique(maintain_order=True)
    several = counted.filter(pl.len().over(_CLAIM) > 1)
    if several.height:
        telling = [name for name in numbering if not several.select(*_CLAIM, name).is_duplicated().any()]
        if telling:
            keys.set("line", telling[0], "with it, each of a claim's rows is unique")
        keys.update(_amounts(table, several, drafted | keys, [*numbering[:1], *services], bool(numbering)))
    elif numbering and counted.height != rows.height:  # A line that is set aside shares its claim's id.
        keys.set("line", numbering[0])
    elif rows.select("person", "claim").n_unique() < table.frame.n_unique() and "version" not in keys.values:
        keys.set("amounts", "line", "a claim can have a denied or reversed row beside its own, and none has two others")
    if "version" in keys.values and (line := keys.column("line")) and keys.values.get("amounts") != "header":
        of_line = frame.select(pl.col("`version") == pl.col("`version").max().over(*_CLAIM, line)).to_series()
        if (statuses.stands & of_line & ~stands).any():
            totals = [table.total(rows["paid"].filter(each)) for each in (stands, statuses.stands & of_line)]
            keys.update(_versions(table, frame, line, keys.column("version") or "", totals))
            stands = statuses.stands & of_line if keys.values["versions"] == "line" else stands
    return keys, stands


def _version(table: Table, rows: pl.DataFrame, small: list[str], statuses: Statuses) -> tuple[Keys, pl.Series]:
    """Returns the key version, if some claim has two, and each row's version."""
    keys = Keys()

    def varies(values: pl.Series) -> bool:
        return bool(rows.select((pl.lit(values).n_unique().over("person", "claim") > 1).any()).item())

    for name in (each for each in small if says(each, _VERSION) and not says(each, "icd|dx|diag|dgns|drg|code|proc")):
        if varies(versions := table.numbers[name].values.fill_null(0)):
            keys.set("version", name, "only a claim's highest version counts")
            return keys, versions
    if statuses.replacements:
        name, later = statuses.replacements
        marker = statuses.keys.values.get("reversal")
        voids = marker["values"] if isinstance(marker, dict) and marker["column"] == name else []
        values = table.upper(name)
        replaced = rows.filter(values.is_in(later)).join(rows.filter(~values.is_in(later)), on=["person", "claim"])
        voided = replaced.join(rows.filter(values.is_in(voids)), on=["person", "claim"], how="semi")
        # Where a cancellation comes before each replacement, the rows already add up.
        if replaced.height > voided.height:
            order = dict.fromkeys(later, 2) | dict.fromkeys(voids, 3)
            evidence = "a replacement has the id of the claim that it replaces"
            keys.set("version", {"column": name, "values": order | {"*": 1}}, evidence)
            return keys, values.replace_strict(order, default=1)
    return keys, pl.Series([0] * rows.height)


def _versions(table: Table, frame: pl.DataFrame, line: str, version: str, totals: list[str]) -> Keys:
    """Returns the key versions. A version that sends an unchanged line again is a whole claim."""
    paperwork = [name for name in table.columns if says(name, PAPERWORK) and name in table.dates]
    content = [
        name for name in table.columns if name not in (version, *paperwork) and frame[name].is_duplicated().any()
    ]
    is_last = pl.col("`version") == pl.col("`version").max().over(_CLAIM)
    number = pl.col(line).cast(pl.Float64, strict=False)
    claims = (
        frame.with_columns(
            is_last.alias("`last"), (pl.col("`version").n_unique().over(*content, "`paid") > 1).alias("`again")
        )
        .group_by(_CLAIM)
        .agg(
            revised=(pl.col("`version").n_unique() > 1) & (pl.col(line).n_unique() > 1),
            lacks=pl.col(line).filter("`last").n_unique() < pl.col(line).n_unique(),
            resends=(pl.col("`last") & pl.col("`again")).any(),
            skips=(number.filter("`last").min() > number.min()).fill_null(False),
        )
        .filter("revised")
    )
    lacking, keys = claims.filter("lacks"), Keys()
    resends, skips = share(claims["resends"]), share(lacking["skips"])
    evidence = f"{percent(resends)} of {claims.height:,} revised claims of several lines send an unchanged line again"
    if claims.height >= 5 and resends >= 0.5 and (not skips or share(lacking["resends"]) >= 0.9):
        keys.set("versions", "claim", f"{evidence}, so a line that is not sent was withdrawn")
    elif lacking.height >= 10 and not resends and skips >= 0.2 and share(claims["lacks"]) >= 0.8:
        keys.set("versions", "line", f"{evidence}, and {percent(skips)} of those that lack a line lack the first")
    else:
        options = [
            ("claim", f"such a line was withdrawn: {totals[0]}"),
            ("line", f"such a line stands as it was: {totals[1]}"),
        ]
        keys.offer("versions", f"the highest version of {lacking.height:,} claims lacks a line; {evidence}", options)
    return keys


def _amounts(table: Table, several: pl.DataFrame, drafted: Keys, services: list[str], is_numbered: bool) -> Keys:
    """Returns the key amounts. "line" turns off a run's checks for totals, so it is left out where it is implied."""
    keys, paid_name = Keys(), drafted.column("paid_amount") or ""
    positive = several.filter(pl.col("`paid") > 0)
    setting = pl.col(name).first() if (name := drafted.column("setting")) else pl.lit("")
    claims = positive.group_by(_CLAIM).agg(pl.len(), equal=pl.col("`paid").n_unique() == 1, setting=setting)
    claims = claims.filter(pl.col("len") > 1)
    equal = share(claims["equal"])
    evidence = f"{percent(equal)} of {claims.height:,} claims with several rows have one amount on each"
    kinds = claims.group_by("setting").agg(pl.len(), pl.col("equal").mean()).filter(pl.col("len") >= 10)
    has_lines = bool({"line", "line_date"} & set(drafted.values))
    resent = positive.filter(pl.struct(*_CLAIM, *dict.fromkeys(services)).is_duplicated())
    resent = resent.join(several.filter(pl.col("`paid") < 0), on=_CLAIM, how="anti")
    has_paperwork = any(says(name, PAPERWORK) for name in table.dates)
    is_plain = claims.height >= 10 or says(paid_name, "claim|clm|total|header")
    options = _ways_to_add(table, several, drafted, equal >= 0.95 or claims.is_empty())
    is_resent = "line" not in drafted.values and resent.height > positive.height / 2
    if is_resent and (is_numbered or has_paperwork or equal < 0.95):
        doubt = "rows of one claim repeat its dates and codes. If they are versions of it, add `version`"
        keys.set("amounts", options, f"{doubt}; {evidence}")
    elif equal >= 0.95 and is_plain and not says(paid_name, _LINE):
        keys.set("amounts", "header", evidence)
    elif equal > 0.5 and not (has_lines and says(paid_name, _LINE)):
        keys.set("amounts", options, evidence)
    elif not has_lines and (kinds["equal"] > 0.5).any():
        keys.set("amounts", options, f"{evidence}, but in one setting most have")
    elif not has_lines:
        keys.set("amounts", "line", evidence)
    return keys


def _ways_to_add(table: Table, several: pl.DataFrame, drafted: Keys, may_be_header: bool) -> Choice:
    """Returns the candidates for amounts. Claims of unequal rows rule out "header", which would refuse them."""
    added = Keys(values={"amounts": "line"}, note=f"the rows add up, to {table.total(several['`paid'])}")
    if may_be_header:
        once = table.total(several.unique([*_CLAIM, "`paid"])["`paid"])
        return Choice((added, Keys(values={"amounts": "header"}, note=f"a claim's amount counts once: {once}")))
    mixed = Keys(note="unequal rows add up, and a total that most facility claims repeat counts once")
    if not {"line", "line_date"} & set(drafted.values):  # Dates of lines say that rows are lines, and no more.
        days = {"line_date": drafted.column("start_date"), "line_end_date": drafted.column("end_date")}
        mixed.values = {key: name for key, name in days.items() if name}
    return Choice((added, mixed))
