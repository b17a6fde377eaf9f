"""What the command accepts, and its help."""

import math
from argparse import (
    ArgumentParser,
    ArgumentTypeError,
    BooleanOptionalAction,
    RawDescriptionHelpFormatter,
)
from keyword import iskeyword
from pathlib import Path

from hdmr_plugin._version import __version__
from hdmr_plugin.report.questions import FURTHER_INDICES, ONLY_AS_JSON

_EXIT_CODES = """\
exit codes:
  0    done
  1    the model failed; finished runs are kept
  2    an argument, a file or the scheduler cannot be used
  3    the study ended without converging; its result is printed and saved
  4    ask: the study needs no more runs
  130  interrupted; the same command resumes
"""
_STUDY_FILE = """\
a study file:
  tol = 0.01
  workers = 4

  [model]
  command = ["./solver", "beam.inp"]    # or: function = "beam.py:deflection"
  template = "beam.inp.template"        # holds {{load}}, {{length}} and {{wood}}
  outputs = { deflection = 'deflection = (\\S+)' }

  [inputs]                              # or, at the top: inputs = "salib_parameters.txt"
  load = { distribution = "normal", mean = 300, std = 30 }
  length = { distribution = "uniform", low = 2.5, high = 2.6 }
  wood = ["oak", "ash"]

  [scheduler]                           # only if each run is to be a batch job
  kind = "slurm"

Runs go to STUDY.sqlite as they finish, and the result to STUDY.hdmr.
"""
_ANALYZE = """\
examples:
  hdmr analyze runs.csv --outputs stress
  hdmr analyze samples.txt --parameters parameters.txt --outputs-file outputs.txt
"""


def parser() -> ArgumentParser:
    """The parser. It leaves in `action` the name of the function that does the work.

    Only a name, as importing most of them takes far longer than `--help` or `status` does.
    """
    top = ArgumentParser(
        prog="hdmr",
        description="Moments and Sobol' indices of expensive models, from few runs.",
        epilog=_EXIT_CODES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"hdmr {__version__}")
    subparsers = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(module: str, name: str, summary: str, epilog: str | None = None) -> ArgumentParser:
        sub = subparsers.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=epilog,
            formatter_class=RawDescriptionHelpFormatter,
        )
        sub.add_argument("--debug", action="store_true", help="show the traceback of an error")
        sub.set_defaults(action=f"hdmr_plugin.cli.{module}:{name}{'_' * iskeyword(name)}")
        return sub

    run = command("commands", "run", "Run a study, or resume it.", _STUDY_FILE)
    trial = command(
        "trial",
        "try",
        "Make one run at the centre, and show what went in and what came out.",
        "Nothing is stored. The run's folder is kept, to look at.",
    )
    ask = command(
        "by_hand",
        "ask",
        "Write the next runs to make as CSV, to submit them by hand.",
        "Runs that have no answer yet are listed again, under the same id.",
    )
    tell = command(
        "by_hand",
        "tell",
        "Record the outputs of runs that ask listed: all of them, or some.",
        "Leave outputs blank while a run is under way; NaN if it failed.",
    )
    given = command(
        "analyze",
        "analyze",
        "Estimate indices, or fit a surrogate, from a table of runs made already.",
        _ANALYZE,
    )
    watch = command("status_command", "status", "Say how far a study has come, also while it runs.")
    show = command("commands", "show", "Print a saved result, or a study's result so far.")
    report = command(
        "commands", "report", "Write one self-contained HTML page of tables and plots."
    )
    export = command("commands", "export", "Write a study's runs as CSV.")

    for sub in (run, trial, ask, tell):
        sub.add_argument("study", type=Path, help="the study file (TOML)")
    run.add_argument("--tol", type=float, help="instead of the file's tol")
    run.add_argument("--max-runs", type=int, metavar="N", help="instead of the file's max_runs")
    run.add_argument("--workers", type=int, metavar="N", help="instead of the file's workers")
    run.add_argument(
        "--asynchronous",
        action=BooleanOptionalAction,
        help="give each worker a new run as soon as it is free; the points then depend on timing",
    )
    run.add_argument("--retry-failed", action="store_true", help="try skipped failures again")

    tell.add_argument("answers", type=Path, help="a table with run_id and the outputs")
    tell.add_argument("--outputs", nargs="+", metavar="NAME", help="columns that hold the outputs")

    given.add_argument(
        "table", type=Path, help="a row for each run: text, a workbook, Parquet, .npy, .npz or gzip"
    )
    where = given.add_mutually_exclusive_group(required=True)
    where.add_argument("--outputs", nargs="+", metavar="NAME", help="columns that are outputs")
    where.add_argument("--outputs-file", type=Path, metavar="FILE", help="outputs, row for row")
    which = given.add_mutually_exclusive_group()
    which.add_argument("--inputs", nargs="+", metavar="NAME", help="default: all other columns")
    which.add_argument(
        "--parameters",
        type=Path,
        metavar="FILE",
        help="the inputs' names, distributions and groups: a SALib parameter file or a study file",
    )
    given.add_argument("--skip-failed", action="store_true", help="leave out runs without outputs")
    given.add_argument(
        "--failure-mark",
        nargs="+",
        default=[],
        metavar="MARK",
        help="what a failed run holds, such as -9999; implies --skip-failed",
    )
    given.add_argument(
        "--sheet", metavar="NAME", help="of a workbook; default: the first with the named columns"
    )
    given.add_argument(
        "--surrogate",
        action="store_true",
        help="fit a surrogate (fit_hdmr), for quantiles and effects",
    )
    given.add_argument("--tol", type=float, help="for --surrogate; default: 0.01")
    given.add_argument(
        "--aggregate", action="store_true", help="for --surrogate: tol bounds a series as a whole"
    )
    given.add_argument("--seed", type=int, default=0, help="default: 0")
    given.add_argument("--save", type=Path, metavar="FILE", help="save the result, for report")

    for sub in (tell, given):
        sub.add_argument("--encoding", help="of tables that are not Unicode, such as cp1251")
        sub.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    for sub in (show, report):
        sub.add_argument("source", type=Path, help="a saved result, or a study file, even midway")
    for sub in (watch, export):
        sub.add_argument("source", type=Path, help="a store, or a study file")
    for sub in (ask, export):
        sub.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: print it")
    report.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: SOURCE.html")
    for sub in (run, tell, given, show, watch):
        sub.add_argument("--json", action="store_true", help="print JSON instead of a table")
    for sub in (run, tell, given, show):
        _add_questions(sub)
    _add_limits(report)
    return top


def _add_limits(parser: ArgumentParser) -> None:
    """The options that ask for a probability."""
    for side in ("above", "below"):
        text = f"also give the probability that the output is {side} it"
        parser.add_argument(f"--{side}", type=_limit, metavar="LIMIT", help=text)


def _add_questions(parser: ArgumentParser) -> None:
    """All the options that `Questions.of` reads."""
    _add_limits(parser)
    text = "also give these quantiles, such as 0.05 0.95"
    parser.add_argument("--quantiles", nargs="+", type=_probability, metavar="P", help=text)
    names = (*FURTHER_INDICES, *ONLY_AS_JSON)
    text = f"also give any of: {', '.join(names)} (the last two with --json)"
    parser.add_argument("--also", nargs="+", choices=names, metavar="NAME", help=text)


def _limit(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"must be a finite number, got {text!r}")
    return value


def _probability(text: str) -> float:
    if not 0 <= (value := _limit(text)) <= 1:
        raise ArgumentTypeError(f"must lie between 0 and 1, got {text}")
    return value
