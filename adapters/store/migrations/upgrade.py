"""Run the migrations."""

from pathlib import Path
from threading import Lock

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from stepbid.bidding.errors import StoreError

_ALEMBIC = Lock()  # it keeps its context in a global


def upgrade(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    with _ALEMBIC:
        try:
            command.upgrade(config, "head")
        except CommandError:
            raise StoreError("store: it was written by a newer stepbid; upgrade") from None
