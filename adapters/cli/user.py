"""`stepbid user`: add a user of the review page or the API to the settings."""

import json
import secrets
import sys
import tomllib
from contextlib import suppress
from typing import Annotated, Literal

import typer

from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config
from stepbid.adapters.cli.terminal import say, tell

SHORTEST_PASSWORD = 10


def user(
    name: Annotated[str, typer.Argument(help="As the audit trail will show it.")],
    role: Annotated[Literal["viewer", "approver"], typer.Option()] = "viewer",
    token: Annotated[
        bool, typer.Option("--token", help="Print a new token for the API, in place of a password.")
    ] = False,
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Add a user of the review page to the settings. Only a hash is written."""
    from stepbid.adapters.files.settings_file import read_settings
    from stepbid.adapters.web.credentials import hash_password, hash_token
    from stepbid.bidding.errors import FileError, SettingsError

    if not 0 < len(name) <= 100 or not name.isprintable() or name != name.strip():
        raise typer.BadParameter("must be 1 to 100 printable characters", param_hint="NAME")
    if name.casefold() in map(str.casefold, read_settings(config).web.users):
        raise SettingsError(f'{config} already has "{name}"; to replace it, delete its table first')

    secret = secrets.token_urlsafe(32) if token else _ask_password()
    line = (
        f'token_hash = "{hash_token(secret)}"'
        if token
        else f'password_hash = "{hash_password(secret)}"'
    )
    table = f'\n[web.users.{json.dumps(name, ensure_ascii=False)}]\nrole = "{role}"\n{line}\n'
    if token:
        say(secret)
    with suppress(OSError, ValueError):
        tomllib.loads(config.read_text("utf-8-sig") + table)
        with config.open("a", encoding="utf-8") as settings:
            settings.write(table)
        return tell(f"Added {name} as {role} to {config}. `stepbid serve` reads it when it starts.")
    raise FileError(f"cannot add to {config}, so add this yourself:\n{table}")


def _ask_password() -> str:
    if sys.stdin.isatty():
        password: str = typer.prompt(
            "Password", hide_input=True, confirmation_prompt=True, err=True
        )
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if len(password) < SHORTEST_PASSWORD:
        raise typer.BadParameter(f"a password needs at least {SHORTEST_PASSWORD} characters")
    return password
