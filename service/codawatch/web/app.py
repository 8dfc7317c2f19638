"""The FastAPI application."""

from fastapi import FastAPI, Request
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse, RedirectResponse

from codawatch import __version__
from codawatch.errors import CodawatchError, ConflictError, NoDataError, StoreError
from codawatch.web.context import Problem, Service
from codawatch.web.routes import alerts, health, rules, stations, velocity


def create_app(service: Service) -> FastAPI:
    app = FastAPI(
        title="Codawatch",
        version=__version__,
        summary="Seismic velocity change at a volcano. Times are UTC; dv/v is in percent, negative for slower.",
        redoc_url=None,
        responses={code: {"model": Problem} for code in (400, 404, 503)},
    )
    app.state.service = service
    app.add_middleware(GZipMiddleware, compresslevel=5)
    app.add_exception_handler(CodawatchError, _explain)
    for module in (health, velocity, stations, alerts, rules):
        app.include_router(module.router)
    app.add_api_route("/", lambda: RedirectResponse("docs"), include_in_schema=False)
    return app


def _explain(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, StoreError):
        return JSONResponse({"detail": "the database does not answer; the daemon's log has the cause"}, 503)
    code = 404 if isinstance(error, NoDataError) else 409 if isinstance(error, ConflictError) else 400
    return JSONResponse({"detail": str(error)}, code)
