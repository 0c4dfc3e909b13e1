"""Chooses among the schemas of a database that offer the same table."""

from collections.abc import Callable, Collection, Mapping

from claims_ce.errors import DataError

INGESTED = "claims"  # the schema that `ingest` writes


def chosen_schema(place: str, rivals: Mapping[str, Collection[str]], serves: Callable[[str], bool]) -> str:
    """Return the one schema that has every table, or `main` if it does. `rivals` has the tables that each offers."""
    serving = [schema for schema in rivals if serves(schema)]
    serving = ["main"] if "main" in serving else serving
    if len(serving) == 1 and all(set(tables) <= set(rivals[serving[0]]) for tables in rivals.values()):
        return serving[0]
    held = "; ".join(f"{schema} has {', '.join(sorted(tables))}" for schema, tables in sorted(rivals.items()))
    raise DataError(
        f"{place} has the study's tables in {len(rivals)} schemas ({held}). Name one under [source], as in "
        f'schema = "{(serving or sorted(rivals))[0]}", or name each table with its schema, in `from` or under '
        "[source.files]."
    )
