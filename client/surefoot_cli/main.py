"""Pick the command, run it, and turn whatever goes wrong into one line."""

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from surefoot_cli import errors
from surefoot_cli.commands import COMMANDS, WITH_DATES, WITHOUT_TABLES
from surefoot_cli.terminal import note

_SEVERAL_STOPS = "; for a trip with several stops, see surefoot tour"


class _Once(argparse.Action):
    """Stores a value. argparse would let a second one replace it in silence; lists add up."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        given = vars(namespace).setdefault("_given", set())
        if option_string and self.dest in given:
            before = getattr(namespace, self.dest)
            if self.nargs in ("+", "*"):
                values = [*before, *values]
            elif values != before and (self.dest, before) != ("port", 0):  # 0 is any port.
                hint = _SEVERAL_STOPS * (self.dest in ("origin", "destination"))
                raise argparse.ArgumentError(self, f"is given twice, and takes one value{hint}")
        given.add(self.dest)
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )
        # argparse takes "-33.8,151.2" and "-5m" for flags, as they are not plain numbers.
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise errors.UsageError(f"{message.removeprefix('argument ')} (see {self.prog} --help)")

    def flags(self) -> dict[str, str]:
        """For each attribute of the parsed arguments, the flag that sets it."""
        return {a.dest: a.option_strings[-1] for a in self._actions if a.option_strings}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A street name, on an ASCII terminal.
    flags: dict[str, str] = {}
    try:
        if not words or words[0] not in COMMANDS:
            return _without_command(words)
        from surefoot_cli.arguments import add_table_options
        from surefoot_engine.internal import reading

        command = import_module(f"surefoot_cli.commands.{_module_name(words[0])}")
        parser = Parser(prog=f"surefoot {words[0]}", description=command.__doc__)
        command.add_arguments(parser)
        if words[0] not in WITHOUT_TABLES:
            add_table_options(parser, dates=words[0] in WITH_DATES)
        flags = parser.flags()
        args = parser.parse_intermixed_args(words[1:])
        told = vars(args).get
        with reading(told("encoding"), told("day_first"), told("sheet"), tell=note):
            status: int | None = command.run(args)
        sys.stdout.flush()
        return status or 0
    except KeyboardInterrupt as interrupt:
        note(f"surefoot: {str(interrupt) or 'interrupted'}")
        if isinstance(interrupt, errors.Abandoned):
            os._exit(errors.INTERRUPTED)  # A normal exit would free the code that is running.
        return errors.INTERRUPTED
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return errors.BROKEN_PIPE
    except Exception as error:
        if os.environ.get("SUREFOOT_DEBUG"):
            raise
        message = errors.explain(error, flags)
        fault = f"unexpected {error!r}; run with SUREFOOT_DEBUG=1 for a traceback to report"
        note(f"surefoot: {message or fault}")
        return errors.BAD_USAGE if isinstance(error, errors.UsageError) else errors.FAILED


def _module_name(command: str) -> str:
    return "import_" if command == "import" else command.replace("-", "_")


def _without_command(words: list[str]) -> int:
    if words == ["--version"]:
        from importlib.metadata import version

        print(f"surefoot {version('surefoot')}")
    elif not words or words[0] in ("-h", "--help", "help"):
        print("usage: surefoot COMMAND [options]\n")
        print("The route with the best chance of arriving on time, and what that chance is.\n")
        for name, summary in COMMANDS.items():
            print(f"  {name:<12}{summary}")
        print("\n`surefoot COMMAND --help` lists a command's options.")
    else:
        from difflib import get_close_matches

        close = get_close_matches(words[0], COMMANDS, 1)
        hint = f"did you mean {close[0]}?" if close else "see surefoot --help"
        raise errors.UsageError(f"there is no command {words[0]!r}; {hint}")
    return 0
