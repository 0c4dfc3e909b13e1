"""Stops a study whose prices would not do what it says."""

import polars as pl

from claims_ce.errors import DataError
from claims_ce.study import Study
from claims_ce.study.events import natures, union
from claims_ce.study.words import picked
from claims_ce.support.findings import tally_of


def require_prices_applied(quality: pl.DataFrame, tallies: pl.DataFrame, study: Study) -> None:
    """A price that matches nothing would publish the list price as if it were the negotiated one."""
    applied, on_spans = quality.filter(check_name="price_applied")["table_name"], tally_of(tallies, "fees on spans")
    for name, price in ((name, each) for name, each in study.prices.items() if name not in study.inherited_prices):
        if name not in applied:
            raise DataError(
                f"prices.{name}: {picked(price)} matches nothing in the cost that is compared, so this price would "
                "change nothing. Check its codes with `claims-ce codes`, and which settings count as cost."
            )
        if (price.per_days or 1) > 1 and name not in on_spans and not union(price.codes, natures(study)).stretched:
            raise DataError(
                f"prices.{name}: the fee is for {price.per_days:g} days, and each occurrence of {picked(price)} lasts "
                'one. Name an event whose `days` say how long it lasts, such as days = "supply", or remove per_days.'
            )
