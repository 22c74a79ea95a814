"""Finds the command, runs it, and turns a failure into one line and an exit status."""

import argparse
import ast
import importlib
import io
import itertools
import pkgutil
import re
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from ranrc._cli import commands
from ranrc._console import err
from ranrc._errors import RanrcError, did_you_mean

_EXAMPLES = """\
examples:
  ranrc emulate                    solve the reference case, with no board
  ranrc emulate --data sales.csv   fit the last column of your own table
  ranrc flash                      put MicroPython on the attached boards
  ranrc run                        run the reference case on them
  ranrc COMMAND --help             options and examples of one command
"""


_NEGATIVE = re.compile(r"-(?:\.?\d|inf$|nan$|[^-].*=)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Looks for a mistyped flag first, since its value would upset what follows."""
        flags = [flag for action in self._actions for flag in action.option_strings]
        own = args if self.get_default("execute") else args[:1]  # the rest is the command's
        for word in itertools.takewhile("--".__ne__, own):
            flag = word.partition("=")[0]
            if re.fullmatch(r"--?[^\W\d][\w-]+", flag) and flag not in flags:
                self.error(f"unrecognized arguments: {flag}{_suggest(flag, flags)}")
        return super().parse_known_args(args, namespace)

    def error(self, message: str) -> NoReturn:
        raise RanrcError(f"{message} (see '{self.prog} --help')")


def _suggest(flag: str, flags: list[str]) -> str:
    begun = [known for known in flags if known.startswith(flag)]
    return did_you_mean(flag, begun or flags, cutoff=0 if begun else 0.7)


def _attach_negatives(arguments: list[str]) -> list[str]:
    """argparse would take the value in `--start -1,2` or `--constraint -a<=1` for a flag."""
    words: list[str] = []
    for word in arguments:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and _NEGATIVE.match(word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _docstring(command: str) -> str:
    """Read from the file, since importing every command would make `ranrc --help` slow."""
    source = Path(commands.__path__[0], f"{command}.py").read_text("utf-8")
    return ast.get_docstring(ast.parse(source)) or ""


def _build_parser(wanted: str | None) -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="ranrc",
        description="Newton-Raphson Consensus on emulated, virtual and physical ESP32 boards.",
        epilog=_EXAMPLES,
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"ranrc {version('ranrc')}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    if wanted is not None and wanted not in names:
        parser.error(f"unknown command {wanted!r}{did_you_mean(wanted, names)}")
    for name in [wanted] if wanted else names:
        summary, _, details = _docstring(name).partition("\n\n")
        subparser = subparsers.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=details,
            formatter_class=layout,
            allow_abbrev=False,
        )
        if wanted:
            command = importlib.import_module(f"{commands.__name__}.{name}")
            command.configure(subparser)
            subparser.set_defaults(execute=command.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _attach_negatives(list(sys.argv[1:] if argv is None else argv))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows pipe lacks most of Unicode
    try:
        wanted = next((word for word in arguments if not word.startswith("-")), None)
        args = _build_parser(wanted).parse_args(arguments)
        status: int = args.execute(args)
    except (RanrcError, OSError) as error:
        if isinstance(error, OSError) and error.filename:
            err.print(f"ranrc: {error.filename}: {error.strerror}")
        else:
            err.print(f"ranrc: {error}")
        return 2
    except KeyboardInterrupt:
        err.print("ranrc: interrupted")
        return 130
    return status
