"""Find what a row of a table of claims is: a claim, a line, or a version of either."""

from collections.abc import Iterator

import polars as pl

from claims_ce.draft.keys import Choice, Keys, decided, undecided
from claims_ce.draft.names import EARLIER_CLAIM
from claims_ce.draft.statuses import PAYMENT, Statuses
from claims_ce.draft.tables import Table, percent, share
from claims_ce.ingest.layouts.column_names import PAPERWORK, matches
from claims_ce.support.database import identifier, literal

_LINE = r"line|\bln\b|\bseq|detail|\bdtl|\bitem"
_VERSION = r"version|\bver\b|vrsn|revision|(adj\w*|amend\w*) ?(seq|no|num|nbr|count)|iteration"
# The columns that are added to the sample are in capitals, which those of a source never are.
_CLAIM = ["PERSON", "CLAIM"]
_IS_LATEST = pl.col("VERSION") == pl.col("VERSION").max().over(_CLAIM)


def add_line_keys(keys: Keys, table: Table, rows: pl.DataFrame, statuses: Statuses, services: list[str]) -> pl.Series:
    """Add version, versions, line and amounts, and return which rows count. `services` name the days and codes."""
    named = table.named(_LINE, but=f"{_VERSION}|date|amt|amount|paid|count|business|status")
    numbering = [name for name in named if _is_ordinal(table, name) or matches(name, r"line ?(id|n[oub])")]
    sample = table.sample.hstack(rows.rename(str.upper)).with_columns(VERSION=_add_version(keys, table, rows, statuses))
    counts = statuses.counts & sample.select(_IS_LATEST).to_series()
    counted = sample.filter(counts).unique(maintain_order=True)
    multi_row = counted.filter(pl.len().over(_CLAIM) > 1)
    if multi_row.height:
        if unique := [name for name in numbering if not multi_row.select(*_CLAIM, name).is_duplicated().any()]:
            keys.set("line", unique[0], "with it, each of a claim's rows is unique")
        keys.update(_amounts_key(keys, table, multi_row, [*numbering[:1], *services], bool(numbering)))
    elif numbering and counted.height != rows.height:  # A line that is set aside shares its claim's id.
        keys.set("line", numbering[0])
    elif "version" not in keys and rows.n_unique(["person", "claim"]) < table.sample.n_unique():
        keys.set("amounts", "line", "a claim can have a denied or reversed row beside its own, and none has two others")
    if "version" in keys and "line" in keys and keys.values.get("amounts") != "header":
        is_latest_of_line = pl.col("VERSION") == pl.col("VERSION").max().over(*_CLAIM, keys.column("line"))
        by_line = statuses.counts & sample.select(is_latest_of_line).to_series()
        if (by_line & ~counts).any():
            totals = [table.total_in_words(rows["paid"].filter(mask)) for mask in (counts, by_line)]
            keys.update(_versions_key(keys, table, sample, totals))
            return by_line if keys.values["versions"] == "line" else counts
    return counts


def _is_ordinal(table: Table, name: str) -> bool:
    """Return whether the column has a whole number below 1,000 on nearly every row."""
    if name not in table.numbers or table.share_filled(name) <= 0.99:
        return False
    return share((table.numbers[name].values % 1 == 0) & (table.numbers[name].values < 1_000)) == 1


def _add_version(keys: Keys, table: Table, rows: pl.DataFrame, statuses: Statuses) -> pl.Series | int:
    """Add the key version if some claim has two, and return each row's version."""
    for name in table.named(_VERSION, but="icd|dx|diag|dgns|drg|code|proc"):
        if _is_ordinal(table, name):
            versions = table.numbers[name].values.fill_null(0)
            if rows.select("person", "claim", version=versions).n_unique() > rows.n_unique(["person", "claim"]):
                keys.set("version", name, "only a claim's highest version counts")
                return versions
    if statuses.replacements:
        name, later = statuses.replacements
        marker, values = statuses.keys.values.get("reversal"), table.upper(name)
        voids = marker["values"] if isinstance(marker, dict) and marker["column"] == name else []
        replaced = rows.filter(values.is_in(later)).join(rows.filter(~values.is_in(later)), on=["person", "claim"])
        # Where a cancellation comes before each replacement, the rows already add up.
        if replaced.join(rows.filter(values.is_in(voids)), on=["person", "claim"], how="anti").height:
            order = dict.fromkeys(later, 2) | dict.fromkeys(voids, 3)
            evidence = "a replacement has the id of the claim that it replaces"
            keys.set("version", {"column": name, "values": order | {"*": 1}}, evidence)
            return values.replace_strict(order, default=1)
    return 0


def _versions_key(keys: Keys, table: Table, sample: pl.DataFrame, totals: list[str]) -> Keys:
    """Return whether a version replaces a claim or a line. One that sends an unchanged line again is a whole claim."""
    changing = [keys.column("version"), *(name for name in table.dates if matches(name, PAPERWORK))]
    content = [name for name in table.columns if name not in changing and sample[name].is_duplicated().any()]
    line = pl.col(keys.column("line"))
    number = line.cast(pl.Float64, strict=False)
    marked = sample.with_columns(LATEST=_IS_LATEST, UNCHANGED=pl.col("VERSION").n_unique().over(*content, "PAID") > 1)
    claims = marked.group_by(_CLAIM).agg(
        is_revised=(pl.col("VERSION").n_unique() > 1) & (line.n_unique() > 1),
        lacks_line=line.filter("LATEST").n_unique() < line.n_unique(),
        lacks_first=(number.filter("LATEST").min() > number.min()).fill_null(False),
        resends=(pl.col("LATEST") & pl.col("UNCHANGED")).any(),
    )
    revised, lacking = claims.filter("is_revised"), claims.filter("is_revised", "lacks_line")
    resends, lacks_first = share(revised["resends"]), share(lacking["lacks_first"])
    evidence = f"{percent(resends)} of {revised.height:,} revised claims of several lines send an unchanged line again"
    if revised.height >= 5 and resends >= 0.5 and (not lacks_first or share(lacking["resends"]) >= 0.9):
        return decided("versions", "claim", f"{evidence}, so a line that is not sent was withdrawn")
    if lacking.height >= 10 and not resends and lacks_first >= 0.2 and share(revised["lacks_line"]) >= 0.8:
        evidence += f", and {percent(lacks_first)} of those that lack a line lack the first"
        return decided("versions", "line", evidence)
    notes = f"such a line was withdrawn: {totals[0]}", f"such a line stands as it was: {totals[1]}"
    doubt = f"the highest version of {lacking.height:,} claims lacks a line; {evidence}"
    return undecided("versions", doubt, zip(("claim", "line"), notes, strict=True))


def _amounts_key(keys: Keys, table: Table, multi_row: pl.DataFrame, services: list[str], is_numbered: bool) -> Keys:
    """Return the key amounts. "line" turns off a run's checks for totals, so it is left out where it is implied."""
    paid, payments = keys.column("paid_amount"), multi_row.filter(pl.col("PAID") > 0)
    setting = pl.first(keys.column("setting")) if keys.column("setting") else pl.lit("")
    claims = payments.group_by(_CLAIM).agg(pl.len(), equal=pl.n_unique("PAID") == 1, setting=setting)
    claims = claims.filter(pl.col("len") > 1)
    equal, has_lines = share(claims["equal"]), "line" in keys or "line_date" in keys
    evidence = f"{percent(equal)} of {claims.height:,} claims with several rows have one amount on each"
    choice = _ways_to_add(keys, table, multi_row, equal >= 0.95 or claims.is_empty())
    if "line" not in keys and (is_numbered or equal < 0.95 or any(matches(name, PAPERWORK) for name in table.dates)):
        resent = payments.filter(pl.struct(*_CLAIM, *dict.fromkeys(services)).is_duplicated())
        if resent.join(multi_row.filter(pl.col("PAID") < 0), on=_CLAIM, how="anti").height > payments.height / 2:
            doubt = "rows of one claim repeat its dates and codes. If they are versions of it, add `version`"
            return decided("amounts", choice, f"{doubt}; {evidence}")
    if equal >= 0.95 and (claims.height >= 10 or matches(paid, "claim|clm|total|header")) and not matches(paid, _LINE):
        return decided("amounts", "header", evidence)
    if equal > 0.5 and not (has_lines and matches(paid, _LINE)):
        return decided("amounts", choice, evidence)
    if has_lines:
        return Keys()
    settings = claims.group_by("setting").agg(pl.len(), pl.mean("equal"))
    if ((settings["len"] >= 10) & (settings["equal"] > 0.5)).any():
        return decided("amounts", choice, f"{evidence}, but in one setting most have")
    return decided("amounts", "line", evidence)


def _ways_to_add(keys: Keys, table: Table, multi_row: pl.DataFrame, may_be_header: bool) -> Choice:
    """Return the candidates for amounts. Claims of unequal rows rule out "header", which would refuse them."""
    added = Keys(values={"amounts": "line"}, note=f"the rows add up, to {table.total_in_words(multi_row['PAID'])}")
    if may_be_header:
        once = table.total_in_words(multi_row.unique([*_CLAIM, "PAID"])["PAID"])
        return Choice((added, Keys(values={"amounts": "header"}, note=f"a claim's amount counts once: {once}")))
    mixed = Keys(note="unequal rows add up, and a total that most facility claims repeat counts once")
    if "line" not in keys and "line_date" not in keys:  # Dates of lines say that rows are lines, and no more.
        days = {"line_date": keys.column("start_date"), "line_end_date": keys.column("end_date")}
        mixed.values = {key: name for key, name in days.items() if name}
    return Choice((added, mixed))


def offer_replacements(keys: Keys, table: Table, rows: pl.DataFrame, statuses: Statuses) -> None:
    """Open a choice if claims seem to replace earlier ones that have other ids, and nothing cancels those."""
    cancelled = rows.filter(~statuses.counts).with_columns(pl.col("paid").abs())
    for doubt, is_replaced, condition in _signs(keys, table, rows, statuses):
        replaced = rows.filter(is_replaced & statuses.counts).join(cancelled, on=PAYMENT, how="anti")
        if replaced.height:
            total = table.total_in_words(replaced["paid"])
            _offer_query(keys, doubt, condition, f"{replaced.height:,} earlier rows, with {total}")
            return


def _signs(keys: Keys, table: Table, rows: pl.DataFrame, statuses: Statuses) -> Iterator[tuple[str, pl.Series, str]]:
    """Yield each sign of replacements: in words, as a mask of the replaced rows, and as SQL for `later` and `claim`."""
    claim, person, day = (identifier(keys.column(key)) for key in ("claim_id", "person_id", "start_date"))
    if not (rows["paid"] < 0).any():  # Negative rows would already cancel the earlier claims.
        for name in table.named(EARLIER_CLAIM):
            earlier = table.sample[name]
            earlier = earlier.filter((earlier != rows["claim"]) & statuses.counts & (rows["paid"] > 0))
            condition = f"later.{identifier(name)} = claim.{claim} and later.{claim} <> claim.{claim}"
            yield f"{name} names earlier claims", rows["claim"].is_in(earlier.implode()), condition
    if statuses.replacements and "version" not in keys and keys.column("person_id"):
        name, levels = statuses.replacements
        is_later, visits = table.upper(name).is_in(levels), rows.select(pl.struct("person", "start")).to_series()
        listed = f"in ({', '.join(map(literal, levels))})"
        condition = (
            f"later.{person} = claim.{person} and later.{day} = claim.{day} "
            f"and upper(later.{identifier(name)}::varchar) {listed} "
            f"and (upper(claim.{identifier(name)}::varchar) {listed}) is not true"
        )
        is_replaced = visits.is_in(visits.filter(is_later).implode()) & ~is_later
        yield f"{name} marks replacements, on the days of other claims", is_replaced, condition


def _offer_query(keys: Keys, doubt: str, condition: str, replaced: str) -> None:
    """Offer a query that leaves the replaced rows out, or only warn if the table already comes from a query."""
    if "from" not in keys:
        options = [(keys.column("claim_id"), f"every claim counts, and so do {replaced}")]
        keys.offer("claim_id", f"{doubt}. If they are replaced, leave them out in `select`", options)
        return
    names = keys.values.pop("from")
    if isinstance(names, str):
        relation = identifier(names)
        whole = f"select * from {relation}"
    else:
        whole = " union all by name ".join(f"select * from {identifier(name)}" for name in names)
        relation = f"({whole})"
    query = f"select claim.* from {relation} as claim anti join {relation} as later on {condition}"
    keys.offer("select", doubt, [(query, f"leaves out {replaced}"), (whole, "every claim counts")])
