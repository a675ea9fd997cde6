"""The editor's listener. It can write, so it asks more than the daemon's does: loopback only, its
own token for all but the page's files, this machine as the Host, and no other site as the Origin.
"""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Self

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from nearfar.core.errors import InputError
from nearfar.network.addresses import Address
from nearfar.web.access import HEADERS, has_token, host_name, is_from_another_site, is_loopback
from nearfar.web.replies import Refusal
from nearfar.web.server import cannot_listen, log, page_files
from nearfar_tools.editor import pictures
from nearfar_tools.editor.saving import ChangedMeanwhile
from nearfar_tools.editor.session import Session

_POLICY = "Content-Security-Policy"
# A canvas can be read back after an SVG from data:, but not always after one from blob:.
_PAGE_POLICY = HEADERS[_POLICY].replace("blob:", "blob: data:")
_DATA_POLICY = "default-src 'none'; sandbox"


class Editor:
    """`async with Editor(site_file, address) as editor:` serves at `editor.url`, token and all."""

    def __init__(self, path: Path, address: Address, say: Callable[[str], None] = print) -> None:
        if not is_loopback(address.host):
            fix = "Give 127.0.0.1:PORT, and reach it from elsewhere through an SSH tunnel"
            raise InputError(f"--http {address}", "the editor listens on loopback only", fix)
        self.address, self.token = address, secrets.token_urlsafe(24)
        self._session = Session(path.absolute(), say)
        shared = {f"/map{path}": file for path, file in page_files("nearfar.web").items()}
        self._page = page_files(__package__) | {
            path: file for path, file in shared.items() if not path.endswith("/")
        }
        app = web.Application(middlewares=[self._guarded], client_max_size=pictures.MAX_BYTES)
        app.add_routes(self._session.routes)
        app.add_routes([web.get(path, self._page_file) for path in self._page])
        app.on_response_prepare.append(self._add_headers)
        self._runner = web.AppRunner(
            app, access_log=None, logger=log, auto_decompress=False, shutdown_timeout=1.0
        )

    @property
    def url(self) -> str:
        """The token is in the fragment, which a browser sends to no one."""
        return f"http://{self.address}/#token={self.token}"

    async def __aenter__(self) -> Self:
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, *self.address).start()
        except OSError as error:
            await self.__aexit__()
            raise cannot_listen(self.address, error) from None
        self.address = Address(*self._runner.addresses[0][:2])
        return self

    async def __aexit__(self, *_: object) -> None:
        self._session.close()
        await self._runner.cleanup()

    def _check(self, request: web.Request) -> None:
        host = request.headers.get(hdrs.HOST, "").lower()
        if not is_loopback(host_name(host)):
            raise Refusal(403, "the Host header is not this machine", "Use localhost or 127.0.0.1")
        if request.path in self._page:
            return
        if is_from_another_site(request, host):
            raise Refusal(403, "pages of other sites may not use this", "Open the editor's own")
        if not has_token(request, lambda: self.token):
            fix = "Open the address that `nearfar edit` printed"
            raise Refusal(401, "the editor's token is missing or wrong", fix)

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._check(request)
            return await handler(request)
        except Refusal as refusal:
            return refusal.reply()
        except InputError as error:
            status = 409 if isinstance(error, ChangedMeanwhile) else 422
            return Refusal(status, f"{error.place}: {error.cause}", error.fix).reply()
        except OSError as error:
            cause = f"{error.filename}: it cannot be read ({error.strerror})"
            return Refusal(422, cause, "Check the path and its permissions").reply()
        except web.HTTPRequestEntityTooLarge:
            cause = f"it is larger than the limit of {pictures.MAX_BYTES // 10**6} MB"
            return Refusal(413, cause, "Scale it down").reply()

    async def _page_file(self, request: web.Request) -> web.Response:
        body, kind = self._page[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def _add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(HEADERS)
        response.headers[_POLICY] = _PAGE_POLICY if request.path in self._page else _DATA_POLICY
        response.headers[hdrs.CACHE_CONTROL] = "no-store"
