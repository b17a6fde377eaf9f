"""What the command accepts, and its help."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from hdmr_plugin.cli import analyze, by_hand, commands, status_command
from hdmr_plugin.report import questions

_EXIT_CODES = """\
exit codes:
  0    done
  1    the model failed; finished runs are kept
  2    an argument or a file cannot be used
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

Runs go to STUDY.sqlite as they finish, and the result to STUDY.hdmr.
"""
_ANALYZE = """\
examples:
  hdmr analyze runs.csv --outputs stress
  hdmr analyze samples.txt --parameters parameters.txt --outputs-file outputs.txt
"""


def parser() -> ArgumentParser:
    """The parser. It leaves the function that does the work in `action`."""
    top = ArgumentParser(
        prog="hdmr",
        description="Moments and Sobol' indices of expensive models, from few runs.",
        epilog=_EXIT_CODES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"hdmr {version('hdmr-plugin')}")
    subparsers = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(action: Callable[[Namespace], int], epilog: str | None = None) -> ArgumentParser:
        sub = subparsers.add_parser(
            action.__name__,
            help=action.__doc__,
            description=action.__doc__,
            epilog=epilog,
            formatter_class=RawDescriptionHelpFormatter,
        )
        sub.add_argument("--debug", action="store_true", help="show the traceback of an error")
        sub.set_defaults(action=action)
        return sub

    run = command(commands.run, _STUDY_FILE)
    ask = command(by_hand.ask, "Runs that have no answer yet are listed again, under the same id.")
    tell = command(by_hand.tell, "Leave outputs blank while a run is under way; NaN if it failed.")
    given = command(analyze.analyze, _ANALYZE)
    watch = command(status_command.status)
    show, report, export = map(command, (commands.show, commands.report, commands.export))

    for sub in (run, ask, tell):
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
        questions.add_questions(sub)
    questions.add_limits(report)
    return top
