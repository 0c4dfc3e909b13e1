"""Drafts a mapping: gives each table its part, and says why any is left out."""

from dataclasses import dataclass, field, replace
from itertools import permutations

import polars as pl

from claims_ce.draft import coverage
from claims_ce.draft.claims import Claims, claim_id_of, date_keys, draft_claims
from claims_ce.draft.codes import code_keys, listed_code_keys
from claims_ce.draft.copies import COPY_NAME, repeated_in, summed_in, without_copies
from claims_ce.draft.money import amounts_of, is_payment, is_plain_amount
from claims_ce.draft.people import People, death_keys, find_people, person_keys
from claims_ce.draft.sighting import FIRST_YEAR, SAMPLE, Table, entries, share
from claims_ce.draft.writing import Keys, choose, is_open, percent
from claims_ce.ingest.layouts.column_names import says
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.values.typist import CONVENTIONS
from claims_ce.support.database import identifier

CLAIMS_NAME = r"claim|clm|medical|pharm|\brx\b|inpat|outpat|carrier|profession|facility|institution|encounter|fills"
_OTHER_MONEY = (
    r"premium|auth|summary|totals?\b|budget|risk|quote|estimate|appoint|accumul|invoice|enrol|elig|member ?month"
)
_REMOVE = "If it holds no claims of its own, remove this whole [[source.claim]]."


@dataclass
class Draft:
    inventory: Inventory
    source: Keys = field(default_factory=Keys)
    sections: list[Keys] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # the cause, by label
    used: list[tuple[Table, Keys]] = field(default_factory=list)

    def place(self, table: Table) -> Keys:
        keys = Keys()
        names = entries([file.item for file in table.files], self.inventory)
        keys.set(*(("select", table.select) if table.select else ("from", names if names[1:] else names[0])))
        return keys

    def add(self, title: str, table: Table, keys: Keys) -> None:
        section = replace(self.place(table), title=title)
        section.update(keys)
        self.sections.append(section)
        self.used.append((table, section))

    def leave(self, table: Table, cause: str) -> None:
        self.left_out |= {file.item.label: cause for file in table.files}


def draft_mapping(inventory: Inventory, tables: list[Table]) -> Draft:
    draft = Draft(inventory)
    people = find_people(tables)
    if people is None:
        cause = "no table has one column of ids with a birth or an age. Map by hand; `select` can join two columns."
        draft.source.set("person", choose(), cause)
        return draft
    tables = [people.table, *(table for table in tables if table.files[0] not in people.table.files)]
    linked = _linked(draft, tables, people)
    claims = _without_repeats(draft, _claims(draft, linked))
    paying = [each.table.files for each in claims]

    keys = person_keys(people, is_flat=any(file in people.table.files for files in paying for file in files))
    draft.add("[source.person]", people.table, keys)
    if people.rivals:
        options = [draft.place(table).values["from"] for table in (people.table, *people.rivals)]
        draft.sections[0].set("from", choose(*options), "each has people whom the others lack. Check its columns too.")
    for table, link in linked.items() if "death_date" not in keys.values else ():
        if (deaths := death_keys(table)).values:
            draft.add(
                "[source.death]",
                table,
                Keys(values=link.values | deaths.values, evidence=link.evidence | deaths.evidence),
            )
            break
    if not claims:
        draft.source.set(
            "claim",
            choose(),
            "no table looks like claims, with the people's ids, a date and an amount. Describe it by hand.",
        )
        return draft
    _add_coverage(draft, linked, claims)
    for each in claims:
        draft.add("[[source.claim]]", each.table, each.keys)
    taken = {file.item.label for table, _ in draft.used for file in table.files}
    for table in (each for each in tables if each.files[0].item.label not in taken):
        _add_codes(draft, table, people, claims)
    _add_conventions(draft)
    for table, _ in draft.used:
        for file in table.files:
            draft.left_out.pop(file.item.label, None)
    return draft


def _linked(draft: Draft, tables: list[Table], people: People) -> dict[Table, Keys]:
    """The tables that have a column of people, each sampled by that."""
    links = {table: link for table in tables if (link := people.link(table))}
    one_in = min(max(table.rows for table in tables) // SAMPLE, len(people.ids) // 200) + 1
    linked = {table.sampled(link.column("person_id") or "", one_in): link for table, link in links.items()}
    linked = {
        each if each.frame.height else table: link for table, (each, link) in zip(links, linked.items(), strict=True)
    }
    for lines in (table for table in tables if table not in links and any(map(is_payment, amounts_of(table, set())))):
        for header, link in list(linked.items()):
            if (joined := _joined(draft, lines, header, link)) is not None:
                linked[joined] = link
                break
        else:
            if date_keys(lines).values:
                linked[lines] = keys = Keys()
                keys.set(
                    "person_id", choose(), f"{lines.label} has payments, and no column with the people's ids. {_REMOVE}"
                )
    return linked


def _joined(draft: Draft, lines: Table, header: Table, link: Keys) -> Table | None:
    """Lines with money, beside a table of their claims that has the people."""
    theirs, ours = claim_id_of(header, link.column("person_id")), claim_id_of(lines, None)
    if not (theirs and ours and header.frame[theirs].is_unique().all()):
        return None
    ids = header.work.frame(f"select {identifier(theirs)} from ({header.query})").to_series()
    names = [draft.place(table).values["from"] for table in (lines, header)]
    if share(lines.frame[ours].is_in(ids.implode())) < 0.9 or not all(isinstance(name, str) for name in names):
        return None
    added = [name for name in header.frame.columns if name not in lines.frame.columns and name != theirs]
    listed = ", ".join(f"header.{identifier(name)}" for name in added)
    on = f"header.{identifier(theirs)} = line.{identifier(ours)}"
    first, second = map(identifier, names)
    select = f"select line.*, {listed} from {first} as line left join {second} as header on {on}"
    with lines.work.lent(header.frame) as sample:
        rows = lines.work.frame(f"select line.*, {listed} from ({lines.query}) as line join {sample} as header on {on}")
    return Table(lines.work, (*lines.files, *header.files), select=select, given=rows)


def _claims(draft: Draft, linked: dict[Table, Keys]) -> list[Claims]:
    found = []
    for table, link in linked.items():
        amounts = amounts_of(table, set())
        is_care = says(table.name, "claim|clm") or (
            says(table.name, "invoice") and code_keys(table, set(), None).values
        )
        if not amounts or (says(table.name, _OTHER_MONEY) and not is_care):
            if amounts:
                draft.leave(table, "by its name, its money is not that of claims")
            continue
        overlap = False
        if len(table.files) > 1 and not table.select:
            sifted = without_copies(table.work, table.files)
            draft.left_out |= sifted.copies
            table, overlap = replace(table, files=tuple(sifted.kept)) if sifted.copies else table, sifted.overlap
        keys = draft.place(table)
        keys.update(link)
        if (each := draft_claims(table, keys)) is None:
            if any(map(is_payment, amounts)) and says(table.name, CLAIMS_NAME) and not says(table.name, COPY_NAME):
                keys.set("start_date", choose(), f"{table.label} has payments and no dates that can be read. {_REMOVE}")
                found.append(Claims(table, keys, _NO_ROWS))
            continue
        paid, named = each.keys.column("paid_amount") or "", says(table.name, CLAIMS_NAME)
        has_parts = "codes" in keys.values or says(keys.column("claim_id") or "", "claim|clm")
        if not (named or is_payment(paid) or (has_parts and is_plain_amount(paid))):
            draft.leave(table, "none of its amounts is a payment")
            continue
        if "from" in keys.values and overlap and "claim_id" not in keys.values:
            keys.set(
                "from",
                choose(*(file.item.label for file in table.files)),
                "these files share some rows. List those to read.",
            )
        elif "from" in keys.values and not (named or has_parts):
            keys.set("from", choose(keys.values["from"]), f"it has payments, but no claim id and no codes. {_REMOVE}")
        found.append(each)
    found = [each for each in found if each.rows.height or not _is_lines_of(each.table, each.keys, found)]
    if len(found) == 1 and is_open(found[0].keys.values.get("from")) and len(found[0].table.files) == 1:
        found[0].keys.update(draft.place(found[0].table))  # It has no rival.
    return found


def _is_lines_of(table: Table, link: Keys, claims: list[Claims]) -> bool:
    """Whether the table's money is that of claims in another table. It can then give them their codes."""
    person = link.column("person_id")
    claim, paid = (
        claim_id_of(table, person),
        [each for name, each in amounts_of(table, set()).items() if is_payment(name)],
    )
    if not (person and claim):
        return False
    lines = pl.DataFrame({"person": table.frame[person], "claim": table.frame[claim], "line": paid[0]})
    totals = lines.group_by("person", "claim").agg(pl.col("line").sum())
    joined = (totals.join(each.rows, on=["person", "claim"], how="left") for each in claims)
    return any(share(((each["line"] - each["paid"]).abs() < 0.021).fill_null(False)) > 0.99 for each in joined)


_NO_ROWS = pl.DataFrame(schema={"person": pl.String, "claim": pl.String, "start": pl.Date, "paid": pl.Float64})


def _without_repeats(draft: Draft, claims: list[Claims]) -> list[Claims]:
    """Of two tables with the same claims, the one that says less about them goes first."""

    def worth(each: Claims) -> tuple[object, ...]:
        decided = not any(map(is_open, each.keys.values.values()))
        name = each.table.name
        return decided, not each.table.select, not says(name, COPY_NAME), "codes" in each.keys.values, -len(name)

    left = sorted(claims, key=worth)
    for one in list(left):
        others = [each for each in left if each is not one and each.rows.height]
        found = [(*repeated_in(one.rows, each.rows), each) for each in others]
        if others[1:]:  # It could join several of them.
            whole = repeated_in(one.rows, pl.concat(each.rows for each in others))
            nearest = max(found, key=lambda each: each[:2])[3]
            found += [(*whole, nearest)] * (says(one.table.name, f"{COPY_NAME}|\\ball\\b|combin") and whole[1] > 0.99)
        for known, equal, words, other in found:
            priced = is_payment(one.keys.column("paid_amount") or "") or not is_payment(
                other.keys.column("paid_amount") or ""
            )
            if equal > 0.99 or (known > 0.99 and not priced):
                draft.leave(one.table, f"{words} are in {other.table.label}")
                left.remove(one)
                break
    for one in list(left):
        others = [each for each in left if each is not one and each.rows.height]
        wholes = [(each.rows, each.table.label) for each in others]
        wholes += [(pl.concat(each.rows for each in others), "the other tables")] if others[1:] else []
        summed, label = max(((summed_in(one.spans, rows), label) for rows, label in wholes), default=(0, ""))
        cause = f"{percent(summed)} of its rows hold the total of {label} for their days"
        if summed > 0.99:
            draft.leave(one.table, cause)
            left.remove(one)
        elif summed > 0.2:
            _doubt_table(draft, one, cause)
    for one, other in permutations(left, 2):
        known, _, words = repeated_in(one.rows, other.rows)
        if (known > 0.05 and worth(one) <= worth(other)) or known > 0.5:
            _doubt_table(draft, one, f"{words} are in {other.table.label} too")
    return [each for each in claims if any(each is kept for kept in left)]


def _doubt_table(draft: Draft, claims: Claims, cause: str) -> None:
    [(key, value)] = draft.place(claims.table).values.items()
    if not is_open(claims.keys.values.get("select")):
        claims.keys.set(key, choose(value), f"{cause}, and would count twice. {_REMOVE}")


def _add_coverage(draft: Draft, linked: dict[Table, Keys], claims: list[Claims]) -> None:
    rows = pl.concat(each.rows for each in claims)
    found: list[coverage.Coverage] = []
    paying = {file.item.label for each in claims for file in each.table.files}
    paying |= {label for label in draft.left_out if not says(label, coverage.COVERAGE)}
    alike: dict[object, list[Table]] = {}
    for table, link in linked.items():
        if link.column("person_id") and not table.select:
            named = says(table.name, coverage.COVERAGE) and not says(table.name, f"{COPY_NAME}|{coverage.OTHER_SPANS}")
            alike.setdefault(frozenset(table.frame.columns) if named else table, []).append(table)
    for first, *others in alike.values():
        table = (
            replace(first, files=tuple(file for each in (first, *others) for file in each.files)) if others else first
        )
        link = draft.place(table)
        link.update(linked[first])
        found += coverage.candidates(table, link, rows, table.files[0].item.label in paying)
    chosen, keys = coverage.decide(found, rows)
    if chosen:
        draft.add("[source.enrollment]", chosen.table, keys)
    else:
        draft.source.update(keys)


def _add_codes(draft: Draft, table: Table, people: People, claims: list[Claims]) -> None:
    """If the table has codes, of systems that the claims with its ids lack."""
    link = people.link(table)
    person = link.column("person_id") if link else None
    if not (claim := claim_id_of(table, person)) or says(table.name, COPY_NAME):
        return
    for number, each in enumerate(claims, 1):
        if not (theirs := each.keys.column("claim_id")) or each.table.select:
            continue
        pair = [(claim, theirs), *[(person, each.keys.column("person_id"))] * bool(person)]
        on = " and ".join(f"ours.{identifier(one or '')} = theirs.{identifier(other or '')}" for one, other in pair)
        with table.work.lent(table.frame) as sample:
            joined = table.work.value(
                f"select count(*) from {sample} as ours semi join ({each.table.query}) as theirs on {on}"
            )
        codes = listed_code_keys(table, {claim, person or ""})
        if "codes" in codes.values:
            known = {system[-2:] for system in each.keys.values.get("codes", ())}
            is_repeat = table.files[0].item.label in draft.left_out
            codes.values["codes"] = {
                k: v for k, v in codes.values["codes"].items() if not (is_repeat and k[-2:] in known)
            }
        if joined >= 0.1 * table.frame.height and (codes.values.get("codes") or "code" in codes.values):
            keys = Keys()
            keys.set(*(("person_id", person) if person else ("has_person", False)))
            keys.set(
                "claim_id",
                claim,
                f"{percent(joined / table.frame.height)} of its rows have a claim of {each.table.label}",
            )
            if number > 1:
                keys.set("claim_table", number)
            keys.update(codes)
            if (day := date_keys(table).values.get("start_date")) and not is_open(day):
                keys.set("service_date", day)
            draft.add("[[source.claim_code]]", table, keys)


def _add_conventions(draft: Draft) -> None:
    """What one table leaves open about dates and decimals, the others may settle."""
    for setting, kind in (("date_order", "dates"), ("decimal", "numbers")):
        needs = []
        for table, keys in draft.used:
            names = {keys.column(key) for key in keys.values if key not in ("person_id", "claim_id")}
            readings = [each for name, each in getattr(table, kind).items() if name in names and table.files[0].is_text]
            needs.append({each.needs for each in readings} - {None})
            if any(each.short_years for each in readings):
                draft.source.set(
                    "two_digit_years_from", FIRST_YEAR, "years have two digits; this is the earliest that they mean"
                )
        if {"either"} in needs:
            usual, other, doubt = CONVENTIONS[setting]
            ways = [way for name, way in (("usual", usual), ("other", other)) if any(name in each for each in needs)]
            decided = len(ways) == 1
            draft.source.set(
                setting,
                ways[0] if decided else choose(usual, other),
                "as other tables show" if decided else f"{doubt}.",
            )
