"""Run by Alembic, inside the store's own transaction."""

from alembic import context

from stepbid.adapters.store.tables import VERSION_TABLE

context.configure(context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
