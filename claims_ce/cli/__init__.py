"""The command line. Parsing imports nothing heavy, so that --help answers at once."""

import json
import signal
import sys
from collections.abc import Sequence
from typing import Any

from claims_ce.cli.parser import parser
from claims_ce.cli.terminal import logging_to_stderr
from claims_ce.errors import ClaimsCEError


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    stopped: list[int] = []

    def stop(number: int, _: Any) -> None:
        stopped.append(number)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with logging_to_stderr(options.verbose):
            from claims_ce.cli import commands

            return int(getattr(commands, options.command)(options) or 0)
    except BaseException as error:
        if stopped:  # DuckDB and Polars turn an interruption into errors of their own.
            print("claims-ce: stopped. Earlier results are untouched.", file=sys.stderr)
            return 128 + stopped[0]
        if isinstance(error, BrokenPipeError):
            return 0
        if not isinstance(error, ClaimsCEError):
            raise
        print(f"claims-ce: {error}", file=sys.stderr)
        if getattr(options, "json", False):
            print(json.dumps({"exit_code": error.exit_code, "error": str(error), "runs": []}))
        return error.exit_code
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
