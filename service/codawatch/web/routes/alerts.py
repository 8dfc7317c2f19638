"""Alert episodes."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from codawatch.exchange.listings import AlertRow, alert_row
from codawatch.store.episodes import find_episodes
from codawatch.web.context import CSV_TOO, Context, Format, table

router = APIRouter(prefix="/api/v1", tags=["alerts"])


@router.get("/alerts", response_model=list[AlertRow], responses=CSV_TOO)
def alerts(
    context: Context,
    is_open: Annotated[bool | None, Query(alias="open")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    kind: Format = "json",
) -> Response:
    """Episodes, the newest first."""
    with context.database.read() as connection:
        episodes = find_episodes(connection, is_open=is_open, limit=limit, offset=offset)
    return table(AlertRow, map(alert_row, episodes), kind)
