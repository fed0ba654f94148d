"""The entry point: picks a command, and turns every expected failure into one line."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NoReturn

from silhouette_ros import __version__
from silhouette_ros.core.errors import SilhouetteError
from silhouette_ros.support.interrupt import interruptible
from silhouette_ros.support.memory import is_out_of_memory
from silhouette_ros.support.printable import without_controls

# Each is a module with add_arguments(parser) and main(args). It is imported only when it is chosen.
_COMMANDS = {
    "run": "turn a recording into binary images",
    "read": "read the tags, codes and text in a recording",
    "info": "say what a recording holds",
    "convert": "save a recording as npz or as a ROS 2 bag",
    "play": "publish a recording over DDS in real time",
    "compile": "compile the kernels ahead, for a Docker image or a read-only robot",
}
# These belong to silhouette_eval.
_EVALUATION_COMMANDS = {
    "board": "measure this computer, and print the node's settings that fit it",
    "simulate": "make a recording with exact truth",
    "evaluate": "score the methods and the baselines",
    "benchmark": "measure speed and memory",
    "live": "measure the node's latency, throughput and memory over DDS",
    "tracking": "measure how fast and how well tags are followed",
    "demo": "play a simulated scene into the nodes, and save what they find",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {without_controls(message)} (see {self.prog} --help)\n")


class _WarningFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"{_wipe_bar()}silhouette: warning: {without_controls(record.getMessage())}"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    words = sys.argv[1:] if argv is None else list(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # What is read may be in any script.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _warnings_on_stderr(), interruptible():  # `kill` leaves no temporary files either.
            status = _dispatch(words, is_program=argv is None)
            sys.stdout.flush()
            return status
    except SystemExit as exit_:  # From argparse.
        return exit_.code if isinstance(exit_.code, int) else _fail(str(exit_.code), 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:
        # Python flushes stdout again on its way out, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _fail("the output pipe was closed", 141)
    except (SilhouetteError, OSError) as error:
        return _fail(f"error: {error}", 1)
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        return _fail("error: out of memory", 1)


def _dispatch(argv: Sequence[str], is_program: bool) -> int:
    parser = _Parser(
        prog="silhouette", description="Sharp binary images from a camera's frames and events."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in (_COMMANDS | _EVALUATION_COMMANDS).items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if argv and argv[0] == name:
            package = __package__ if name in _COMMANDS else "silhouette_eval.commands"
            command = importlib.import_module(f"{package}.{name}")
            command.add_arguments(subparser)
    args = parser.parse_args(argv or ["--help"])
    from silhouette_ros.compiling.jit import announcing_compilation  # Too slow to load for --help.

    with announcing_compilation(_say if is_program else lambda message: None):
        return int(command.main(args) or 0)


def _say(message: str) -> None:
    print(f"{_wipe_bar()}silhouette: {without_controls(message)}", file=sys.stderr)


def _wipe_bar() -> str:
    return "\r\x1b[K" if sys.stderr.isatty() else ""


def _fail(message: str, status: int) -> int:
    print(f"silhouette: {without_controls(message)}", file=sys.stderr)
    return status


@contextmanager
def _warnings_on_stderr() -> Iterator[None]:
    handler = logging.StreamHandler()
    handler.setFormatter(_WarningFormatter())
    with ExitStack() as cleanup:
        for logger in map(logging.getLogger, ("silhouette_ros", "silhouette_eval")):
            logger.addHandler(handler)
            cleanup.callback(logger.removeHandler, handler)
        yield
