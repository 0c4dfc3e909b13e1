"""Give `Results` a documented property for each result table. `make docs` lists them in a stub file for editors."""

from claims_ce.support.tables import NAMES, described


class ResultTables:
    """Each property is a Polars frame with the columns of the result table of its name, less `run_id` and `study`."""


def _table_property(name: str) -> property:
    table = described(name)
    columns = "".join(f"\n{column}: {spec['description']}" for column, spec in table["columns"].items())
    return property(lambda results: results.tables[name], doc=f"{table['description']}\n{columns}")


for _name in NAMES:
    setattr(ResultTables, _name, _table_property(_name))
