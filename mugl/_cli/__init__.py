"""The `mugl` command: `formats` reads a file, `learn` fits it and `formats` writes the graph."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Sequence

from mugl._cli import demo, fill, learn
from mugl._cli.arguments import build_parser
from mugl._io.messages import say, with_flags

__all__ = ["main"]

# What a shell reports for a process ended by SIGINT and by SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141
_CLOSED = errno.EPIPE, errno.EINVAL if os.name == "nt" else errno.ESHUTDOWN  # of a pipe


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console's encoding may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    status = 0
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            {"learn": learn, "fill": fill, "demo": demo}[args.command].run(args)
        if sys.stdout is not None:
            sys.stdout.flush()
    except KeyboardInterrupt:
        say("mugl: interrupted")
        return _INTERRUPTED
    except MemoryError as error:
        say(f"mugl: error: out of memory. {with_flags(error) or 'Try fewer nodes or signals.'}")
        return 1
    except (ValueError, ImportError, OSError) as error:
        # Readers and writers reword their errors, so one with a number is standard output's.
        number = getattr(error, "errno", None)
        if number in (*_CLOSED, errno.ENOSPC):
            _abandon_stdout()
        if number not in _CLOSED:
            say(f"mugl: error: {with_flags(error)}")
            return 1
        status = _PIPE_CLOSED
    for message in dict.fromkeys(with_flags(warning.message) for warning in caught):
        say(f"mugl: warning: {message}")
    return status


def _abandon_stdout() -> None:
    """Keep the interpreter's last flush from failing again, with a traceback."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
