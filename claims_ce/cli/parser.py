"""The commands and their options."""

import tomllib
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from claims_ce import __version__
from claims_ce.support.addresses import ADDRESS_EXAMPLE, is_url

_EXIT_CODES = (
    "Exit codes: 0 done, 1 disk or memory, 2 bad study or usage, 3 bad data, 4 estimation failed, "
    "5 a diagnostic failed, 75 database busy."
)


def _setting(written: str) -> tuple[str, Any]:
    key, equals, value = written.partition("=")
    if not equals or not all(key.strip().split(".")):
        raise ArgumentTypeError(f'"{written}" is not key=value. Write it as in follow_up.data_end=2025-12-31.')
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value


def _seconds(written: str) -> float:
    if not 0 <= float(written) < 1e9:
        raise ArgumentTypeError("give a number of seconds, from 0 up.")
    return float(written)


def _path(written: str) -> Path:
    if is_url(written):
        raise ArgumentTypeError("give a path on this machine, and not a server's address.")
    return Path(written)


def _count(written: str) -> int:
    if not written.isdecimal() or not 0 < int(written) < 1e9:
        raise ArgumentTypeError("give a whole number, from 1 up.")
    return int(written)


def parse(arguments: Sequence[str]) -> Namespace:
    top = parser()
    options, rest = top.parse_known_args(arguments)
    if options.command != "codes" or any(each.startswith("-") for each in rest):
        return top.parse_args(arguments)
    options.patterns += rest  # argparse leaves over the patterns that follow an option.
    return options


def parser() -> ArgumentParser:
    top = ArgumentParser("claims-ce", description="Cost-effectiveness analysis from raw claims.", epilog=_EXIT_CODES)
    top.add_argument("--version", action="version", version=f"claims-ce {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str, *shared: str) -> ArgumentParser:
        """Add a command, with the groups of options that `shared` names."""
        new = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        new.add_argument("--verbose", action="store_true", help="log the time of every SQL step")
        if "db" in shared or "source db" in shared:
            default = None if "source db" in shared else "results.duckdb"
            purpose = f"default: {default or 'the source if it is a DuckDB file, else results.duckdb'}"
            new.add_argument("--db", metavar="FILE", default=default, help=purpose)
            new.add_argument("--wait", metavar="SECONDS", type=_seconds, default=60.0, help="for a busy database (60)")
        if "set" in shared:
            purpose = "override a study key, as in follow_up.data_end=2025-12-31"
            new.add_argument("--set", metavar="KEY=VALUE", type=_setting, action="append", default=[], help=purpose)
        if "spark" in shared:
            new.add_argument("--spark", metavar="MASTER", help="run on Spark, as in spark://host:7077 or local[4]")
        if "study" in shared:
            new.add_argument("--study", metavar="NAME", help="which study of the database")
        if "min cell" in shared:
            new.add_argument("--min-cell", metavar="N", type=int, help="protect counts below N (the study's: 11)")
        return new

    demo = command("demo", "simulate claims, run a study whose truth is known, and print the results", "db")
    purpose = "treatment after cancer surgery (landmark, the default), or two drugs while on treatment"
    demo.add_argument("--design", choices=("landmark", "new-user"), default="landmark", help=purpose)
    demo.add_argument("--keep", metavar="DIR", type=_path, help="keep the simulated claims and the study file here")

    init = command("init", "write a commented study file to start from")
    init.add_argument("folder", metavar="DIR", type=_path)
    init.add_argument(
        "--from", dest="data", metavar="DATA", help="a folder, a file or a PostgreSQL address to draft from"
    )
    init.add_argument("--schema", help="the schema that holds the claims, on a server or in a DuckDB file")
    designs = ("landmark", "new-user", "episode")
    init.add_argument("--design", choices=designs, default=designs[0], help="the template to start from (landmark)")

    check = command("check", "validate a study and its data, and write nothing", "set", "spark")
    check.add_argument("file", metavar="STUDY")
    check.add_argument("--person", metavar="ID", help="show this person's events, verdicts and claims instead")
    codes = command("codes", "list a source's codes, with their rows, people and money", "set")
    codes.add_argument("file", metavar="STUDY", help="only its [source] is read")
    codes.add_argument("patterns", metavar="PATTERN", nargs="*", help='as in "I50*" (default: the commonest codes)')
    codes.add_argument("--system", help="look in this system alone, such as icd10dx or ndc")
    codes.add_argument("--top", metavar="N", type=_count, help="list the N commonest (30, or with a pattern all)")
    command(
        "ingest", "check everyone's claims once, and write them into schema claims", "source db", "set"
    ).add_argument("file", metavar="STUDY")

    run = command("run", "run studies and publish their results in schema ce", "source db", "set", "spark")
    run.add_argument("files", metavar="STUDY", nargs="+")
    run.add_argument("--force", action="store_true", help="compute everything, even if nothing has changed")
    run.add_argument("--verify", action="store_true", help="refit the main models with lifelines and statsmodels")
    run.add_argument("--strict", action="store_true", help="fail the run for any warning that is not under [accept]")
    run.add_argument("--json", action="store_true", help="print one JSON summary")
    run.add_argument(
        "--report", metavar="FILE", type=_path, nargs="?", const=True, help="write the report too (default: NAME.html)"
    )

    report = command("report", "write the HTML report of a study's last run", "db", "study", "min cell")
    report.add_argument("--out", metavar="FILE", type=_path, required=True)
    report.add_argument("--figures", metavar="DIR", type=_path, help="also write each figure to a file here")
    report.add_argument("--format", choices=("png", "svg", "pdf"), default="png", help="of the figures (png)")

    export = command("export", "write the last runs' tables to files or to PostgreSQL", "db", "study", "min cell")
    export.add_argument("--out", required=True, help=f"a folder, a file for xlsx, or {ADDRESS_EXAMPLE}")
    export.add_argument("--schema", help="the server's schema to write to (ce)")
    export.add_argument("--history", action="store_true", help="include the earlier runs, and those that failed")
    purpose = "a file per table (parquet), or with xlsx a workbook per study, which is always shareable"
    export.add_argument("--format", choices=("parquet", "csv", "xlsx"), help=purpose)
    export.add_argument("--shareable", action="store_true", help="round the numbers, and withhold those of few people")
    export.add_argument("--person-level", action="store_true", help="also write the rows of people, with their ids")

    command("runs", "list the runs", "db", "study")
    diff = command("diff", "say what changed between two runs", "db", "study")
    diff.add_argument("run_ids", metavar="RUN", type=int, nargs="*", help="two run ids (default: the last two)")
    diff.add_argument("--json", action="store_true", help="print the changes as one JSON object")
    prune = command("prune", "delete all but the last runs of each study", "db", "study")
    prune.add_argument("--keep", metavar="N", type=int, required=True)
    return top
