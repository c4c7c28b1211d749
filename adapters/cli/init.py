"""`stepbid init`."""

import shlex
from importlib.resources import files

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config
from stepbid.adapters.cli.terminal import complain, tell


def init(config: Config = DEFAULT_CONFIG) -> None:
    """Write a commented settings file to start from."""
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("xb") as stream:
            stream.write(files("stepbid.config").joinpath("example.toml").read_bytes())
    except OSError as error:
        complain(f"{config} was not written: {error.strerror}")
        raise typer.Exit(1) from None
    tell(f"Wrote {config}. Edit it, then run: stepbid check --config {shlex.quote(str(config))}")
