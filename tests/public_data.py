"""Public data that the project may read but not hold."""

import os
from pathlib import Path

import pandas as pd
import pytest

FOLDER = Path(os.environ.get("STEPBID_DATA", Path(__file__).parents[2] / "shared" / "data"))


def path(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"needs the public file {name}; set STEPBID_DATA to its folder")
    return FOLDER / name


def table(name):
    return pd.read_csv(path(name))
