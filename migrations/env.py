"""Alembic's entry point. Codawatch hands it an open connection; see docs/architecture.md."""

from alembic import context
from codawatch.store.schema import metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
