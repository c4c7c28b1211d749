"""`stepbid init`: write a first settings file."""

import shlex
from importlib.resources import files
from typing import Annotated

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config
from stepbid.adapters.cli.terminal import complain, tell


def init(
    config: Config = DEFAULT_CONFIG,
    for_files: Annotated[
        bool, typer.Option("--files", help="For history from files, not a database.")
    ] = False,
) -> None:
    """Write a commented settings file to start from."""
    example = "example-files.toml" if for_files else "example.toml"
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("xb") as stream:
            stream.write(files("stepbid.config").joinpath(example).read_bytes())
    except OSError as error:
        complain(f"{config} was not written: {error.strerror}")
        raise typer.Exit(1) from None
    first = "Edit it, import your files" if for_files else "Edit it"
    tell(f"Wrote {config}. {first}, then run: stepbid check --config {shlex.quote(str(config))}")
