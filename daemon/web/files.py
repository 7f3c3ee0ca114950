"""The page's own files, and plotly.js from its wheel."""

import importlib.util
from pathlib import Path

from aiohttp import web

PAGE = Path(__file__).with_name("page")

# Not the system's table, which on some machines calls a script plain text, and `nosniff` would then refuse it.
_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".ico": "image/x-icon",
    ".js": "text/javascript; charset=utf-8",
    ".json": "application/json",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".webmanifest": "application/manifest+json",
}


def file_routes() -> list[web.RouteDef]:
    return [web.get("/", _page_file), web.get("/page/{name:.+}", _page_file), web.get("/vendor/plotly.min.js", _plotly)]


async def _page_file(request: web.Request) -> web.FileResponse:
    """Only a name that the folder lists is served, so no request is ever made into a path."""
    files = {path.relative_to(PAGE).as_posix(): path for path in PAGE.rglob("*") if path.suffix in _TYPES}
    if (path := files.get(request.match_info.get("name", "index.html"))) is None:
        raise web.HTTPNotFound(text="the page has no such file")
    return _file(path)


async def _plotly(_: web.Request) -> web.FileResponse:
    spec = importlib.util.find_spec("plotly")  # which does not import it
    if spec is None or spec.origin is None:
        raise web.HTTPNotFound(text="plotly is not installed")
    return _file(Path(spec.origin).with_name("package_data") / "plotly.min.js")


def _file(path: Path) -> web.FileResponse:
    """A browser keeps it, and asks by its ETag whether an upgrade has changed it."""
    return web.FileResponse(path, headers={"Content-Type": _TYPES[path.suffix], "Cache-Control": "no-cache"})
