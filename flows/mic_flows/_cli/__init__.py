"""The micflow command. Each subcommand imports what it needs only when it runs."""

import atexit
import gc
import signal
import sys
from typing import Any

import click

from mic_flows._cli import analysing, guiding, operating, running
from mic_tasks import InputError, ServiceError, StorageError
from mic_tasks.commands import redact
from mic_tasks.text import printable

_BAD_INPUT, _FAILED, _INTERRUPTED = 2, 1, 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, StorageError, ServiceError) as error:
            click.echo(f"error: {printable(redact(str(error)))}", err=True)
            ctx.exit(_BAD_INPUT if isinstance(error, InputError) else _FAILED)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="micflow", prog_name="micflow", message="%(prog)s %(version)s")
def micflow() -> None:
    """Find which simulation models the data rule out.

    Start with 'micflow demo', or with 'micflow init' on your own files.

    \b
    Exit status: 0 done, 2 bad input or usage, 3 a required model is
    ruled out, 1 any other failure.
    """


for _command in (
    running.demo,
    guiding.init,
    guiding.inspect,
    running.run,
    operating.serve,
    operating.status,
    operating.history,
    operating.prune,
    analysing.mcs,
    analysing.order,
):
    micflow.add_command(_command)


def main() -> None:
    # The libraries make a million lasting objects. Searching them for garbage, again and again and
    # once more at the exit, would take a fifth of a small study's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Wind down on a termination as on Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    micflow(prog_name="micflow")
