"""The sections of a draft, with the tables that they read and the causes for which others are left out."""

from dataclasses import dataclass, field, replace

from claims_ce.draft.keys import Choice, Keys
from claims_ce.draft.sighting import Seen, Table, entries
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.study.choices import SKIP


@dataclass
class Draft:
    inventory: Inventory
    source: Keys = field(default_factory=Keys)
    sections: list[Keys] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # the cause, by label
    ignored: list[str] = field(default_factory=list)  # the labels that ignore_files has, with their causes
    used: list[tuple[Table, Keys]] = field(default_factory=list)

    def place(self, table: Table) -> Keys:
        """Returns the key `from` or `select` that reads the table."""
        keys = Keys(reads=frozenset(file.item.label for file in table.files))
        names = entries([file.item for file in table.files], self.inventory)
        keys.set(*(("select", table.select) if table.select else ("from", names if names[1:] else names[0])))
        return keys

    def is_file(self, label: str) -> bool:
        """Returns whether a run would mind this being unread. The other tables of a database are no concern."""
        found = (item for item in self.inventory.items if item.label == label)
        return any(item.is_sheet or (self.inventory.folder and not item.member) for item in found)

    def name_of(self, file: Seen) -> str:
        """Returns the name by which `from` or a query reads this one file."""
        return entries([file.item], self.inventory)[0]

    def add(self, title: str, table: Table, keys: Keys) -> None:
        place = self.place(table)
        section = keys if {"from", "select"} & set(keys.values) else place | keys
        section = replace(section, title=title, reads=place.reads)
        self.sections.append(section)
        self.used.append((table, section))

    def leave(self, table: Table, cause: str) -> None:
        self.left_out |= {file.item.label: cause for file in table.files}


def offer_to_skip(keys: Keys, key: str, doubt: str, worth: str = "") -> None:
    """Opens a key of a claim table, if it is not open yet, and adds the candidate that leaves the table out."""
    value = keys.values[key]
    if isinstance(value, Choice):
        candidates = [each for each in value.candidates if SKIP not in each.values]
        doubt = " ".join(filter(None, [keys.evidence[key], doubt]))
    else:
        candidates = [Keys(values={key: value}, note=f"reads it: {worth}")]
    ignored = Keys(values={SKIP: True}, note="leaves this whole table out")
    keys.set(key, Choice((*candidates, ignored)), doubt)
