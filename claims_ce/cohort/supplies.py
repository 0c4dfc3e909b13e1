"""Gives a fill that has no days' supply the commonest supply of its code."""

import polars as pl

from claims_ce.cohort.events import Numbers
from claims_ce.study import Study
from claims_ce.study.events import code_sets_in
from claims_ce.study.selections import SUPPLY
from claims_ce.validate.checked import Checked

_ANY_LACKING = "from claim_code semi join supply_spelling using (spelling) where coalesce(days_supply, 0) < 1 limit 1"


class UsualSupplies:
    """They take a scan of the whole source, so they are counted when the first batch needs them."""

    def __init__(self, checked: Checked, study: Study, numbers: Numbers) -> None:
        self.checked, self.db, self.is_counted = checked, checked.work, False
        supplied = [name for name, event in study.events.items() if event.days == SUPPLY]
        self.sets = [numbers.names[name] for name in code_sets_in(study, supplied)]
        if self.sets:
            sought = "select distinct spelling from matched_spelling where list_contains(?::integer[], event)"
            self.db.execute(f"create table supply_spelling as {sought}", self.sets)
            self.db.execute("create table usual_supply (system varchar, code varchar, days integer)")
            if checked.given:  # Another share of the people may need what this one counts.
                self._count()

    def fill_in(self) -> None:
        if self.sets and self.db.rows(_ANY_LACKING):
            if not self.is_counted:
                self._count()
            self.db.step("cohort/usual_supply")

    def _count(self) -> None:
        usual = pl.DataFrame(list(self.checked.usual_supplies()), ["system", "code", "days"], orient="row")
        self.db.insert("usual_supply", usual)
        self.is_counted = True
