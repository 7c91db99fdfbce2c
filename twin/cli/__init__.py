"""This package is the `twin` command line, with a subcommand for each name in `twin.COMMANDS`."""

from importlib import import_module

import click

import twin
from twin.cli.failures import CommandGroup

__all__ = ["main"]


def _show_versions(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from twin.runs.versions import versions

        click.echo("\n".join(f"{name} {number}" for name, number in versions().items()))
        context.exit()


@click.group(
    cls=CommandGroup,
    commands=[getattr(import_module(f"twin.cli.commands.{n}"), n) for n in twin.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="New here? Run 'twin demo', then 'twin init my-case'. "
    "'twin COMMAND --help' lists a command's options.",
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_versions,
    help="Show the versions of twin and its libraries.",
)
def main() -> None:
    """Plan for a hub closure in a parcel network, and replay how it would go."""
