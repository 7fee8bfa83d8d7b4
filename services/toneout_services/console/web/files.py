"""The page's own files, and Leaflet's from its package. All are read once, at the start."""

import hashlib
from pathlib import Path

from aiohttp import web
from xstatic.pkg import leaflet

_OWN = Path(__file__).parents[1] / "static"
_LEAFLET = ("leaflet.js", "leaflet.css")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class StaticFiles:
    def __init__(self) -> None:
        paths = {f"/static/{path.relative_to(_OWN).as_posix()}": path for path in _OWN.rglob("*")}
        paths |= {f"/leaflet/{each}": Path(leaflet.BASE_DIR, each) for each in _LEAFLET}
        paths["/"] = paths.pop("/static/index.html")
        self._files = {
            route: (path.read_bytes(), _TYPES[path.suffix])
            for route, path in sorted(paths.items())
            if path.suffix in _TYPES
        }
        content = b"".join(body for body, _ in self._files.values())
        self.build = hashlib.blake2b(content, digest_size=8).hexdigest()
        """Changes with any file, so that an open page knows to load itself again."""

    def add_to(self, app: web.Application) -> None:
        for route in self._files:
            app.router.add_get(route, self._serve)

    async def _serve(self, request: web.Request) -> web.Response:
        headers = {"ETag": f'"{self.build}"', "Cache-Control": "no-cache"}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        body, kind = self._files[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)
