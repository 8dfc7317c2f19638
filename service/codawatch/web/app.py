"""The FastAPI application."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import JSONResponse

from codawatch import __version__
from codawatch.errors import BusyError, CodawatchError, ConflictError, NoDataError, StoreError
from codawatch.web.context import TIME_ADVICE, TIME_PATTERN, Problem, Service
from codawatch.web.dashboard import add_dashboard
from codawatch.web.guard import Guard
from codawatch.web.routes import (
    advice,
    alerts,
    amplitudes,
    earthquakes,
    events,
    figures,
    files,
    health,
    maps,
    network_events,
    observations,
    rules,
    stations,
    velocity,
    waveforms,
)
from codawatch.web.status_cache import StatusCache


def create_app(service: Service) -> FastAPI:
    api = service.settings.api
    app = FastAPI(
        title="Codawatch",
        version=__version__,
        summary="Seismic velocity change at a volcano. Times are UTC; dv/v is in percent, negative for slower.",
        docs_url=None,
        redoc_url=None,
        responses={code: {"model": Problem} for code in (400, 401, 404, 422, 503)},
    )
    app.state.service, app.state.status = service, StatusCache(service)
    app.add_middleware(GZipMiddleware, compresslevel=4)
    app.add_middleware(Guard, api=api, after_write=app.state.status.forget)
    if api.cors_origins:
        app.add_middleware(CORSMiddleware, allow_origins=api.cors_origins, allow_methods=["*"], allow_headers=["*"])
    app.add_exception_handler(CodawatchError, _explain)
    app.add_exception_handler(RequestValidationError, _explain_request)
    for module in (
        health,
        velocity,
        advice,
        stations,
        alerts,
        rules,
        observations,
        files,
        figures,
        maps,
        waveforms,
        amplitudes,
        events,
        network_events,
        earthquakes,
    ):
        app.include_router(module.router)
    add_dashboard(app)
    describe = app.openapi
    app.openapi = lambda: _with_plain_arrays(describe())  # type: ignore[method-assign]
    return app


def _with_plain_arrays(node: Any) -> Any:
    """Our tuples hold one type each, and many OpenAPI tools cannot read `prefixItems`."""
    if isinstance(node, list):
        return [_with_plain_arrays(item) for item in node]
    if not isinstance(node, dict):
        return node
    plain = {key: _with_plain_arrays(value) for key, value in node.items()}
    if "prefixItems" in plain:
        plain["items"] = plain.pop("prefixItems")[0]
    return plain


def _explain(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, StoreError):
        return _problem(503, "the database does not answer; the daemon's log has the cause")
    if isinstance(error, BusyError):
        return _problem(503, str(error))
    return _problem(
        404 if isinstance(error, NoDataError) else 409 if isinstance(error, ConflictError) else 400, str(error)
    )


def _explain_request(_: Request, error: Exception) -> JSONResponse:
    """In one line, and without echoing the input, which need not even be valid text."""
    problems = error.errors() if isinstance(error, RequestValidationError) else []
    return _problem(422, "; ".join(f"{problem['loc'][-1]}: {_in_words(problem)}" for problem in problems[:10]))


def _in_words(problem: dict[str, Any]) -> str:
    is_time = problem.get("ctx", {}).get("pattern") == TIME_PATTERN
    return TIME_ADVICE if is_time else str(problem["msg"])


def _problem(code: int, text: str) -> JSONResponse:
    return JSONResponse({"detail": text.encode(errors="replace").decode()}, code)
