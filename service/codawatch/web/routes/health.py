"""Liveness, readiness and status."""

from fastapi import APIRouter, Response
from pydantic import BaseModel

from codawatch.errors import StoreError
from codawatch.web.context import Context
from codawatch.web.status import Status, build_status

router = APIRouter(tags=["service"])


class Health(BaseModel):
    status: str
    problems: list[str] = []


@router.get("/healthz")
async def liveness() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.get("/readyz", responses={503: {"model": Health}})
def readiness(context: Context, response: Response) -> Health:
    """The database answers and the daemon's jobs are working."""
    problems = context.hindrances()
    try:
        context.database.ping()
    except StoreError:
        problems = [*problems, "the database does not answer"]
    response.status_code = 503 if problems else 200
    return Health(status="not ready" if problems else "ready", problems=problems)


@router.get("/api/v1/status")
def status(context: Context) -> Status:
    """The level, the newest value of each band, data age and open alerts."""
    with context.database.read() as connection:
        return build_status(connection, context.settings)
