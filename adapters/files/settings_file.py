"""Read the settings file."""

import tomllib
from pathlib import Path

from pydantic import ValidationError

from stepbid.adapters.files.text import read_text
from stepbid.bidding.errors import SettingsError
from stepbid.config.mistakes import describe
from stepbid.config.settings import Settings


def read_settings(path: Path) -> Settings:
    if not path.exists():
        raise SettingsError(f"there is no {path}; name it with --config, or run `stepbid init`")
    try:
        return Settings.model_validate(tomllib.loads(read_text(path, 10, legacy=False)))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise SettingsError(f"{path} is nested too deeply") from None
    except ValidationError as error:
        mistakes = describe(error, Settings).splitlines()
        separator = "\n  " if len(mistakes) > 1 else " "
        raise SettingsError(separator.join([f"{path}:", *mistakes])) from None
