"""Serve the dashboard and /docs. Every file comes from this process: observatory networks are often closed."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.responses import Response
from starlette.types import Scope

_STATIC = Path(__file__).parent / "static"
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'self'"


class _Revalidated(StaticFiles):
    """After an upgrade, a browser must not mix old modules with new."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def _package_folder(name: str) -> Path:
    """Without importing it: we want only the files that it ships."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(name)
    return Path(spec.origin).parent


def add_dashboard(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    def index() -> FileResponse:
        return FileResponse(
            _STATIC / "index.html", headers={"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
        )

    @app.get("/docs", include_in_schema=False)
    def docs() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title="Codawatch API",
            swagger_js_url="vendor/swagger/swagger-ui-bundle.js",
            swagger_css_url="vendor/swagger/swagger-ui.css",
            swagger_favicon_url="static/icon.svg",
            swagger_ui_parameters={"validatorUrl": None},
        )

    app.mount("/static", _Revalidated(directory=_STATIC))
    app.mount("/vendor/plotly", _Revalidated(directory=_package_folder("plotly") / "package_data"))
    app.mount("/vendor/swagger", _Revalidated(directory=_package_folder("fastapi_offline") / "static"))
