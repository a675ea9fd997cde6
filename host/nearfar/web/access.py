"""Who may read what. There are no cookies, so another site's page has no authority to borrow.

On loopback the user is trusted, but not the pages in their browser: a foreign Host (DNS rebinding)
or Origin is refused. On any other address, or through a proxy, data needs the site's token. The
page's own files hold nothing about the site; they load without it, so that the page can ask.
"""

import hmac
import ipaddress
from collections.abc import Callable
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from nearfar.web.replies import Refusal

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Server": "nearfar",
}
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Guard:
    """`token` is asked at each request that offers one, so that a reload can replace it."""

    def __init__(self, listening_host: str, token: Callable[[], str]) -> None:
        self.needs_token = not is_loopback(listening_host)
        self._token = token

    def check(self, request: web.BaseRequest, *, is_data: bool) -> None:
        """Raises a `Refusal` unless the request may be answered."""
        host = request.headers.get(hdrs.HOST, "").lower()
        if is_data and is_from_another_site(request, host):
            raise Refusal(403, "pages of other sites may not read this", "Open the daemon's own")
        if self.needs_token or any(name in request.headers for name in _PROXY_HEADERS):
            if is_data and not self._has_token(request):
                fix = "Send 'Authorization: Bearer TOKEN' with the web token from keys.toml"
                raise Refusal(401, "the token is missing or wrong", fix)
        elif not is_loopback(host_name(host)) and not self._has_token(request):
            raise Refusal(403, "the Host header is not this machine", "Use localhost or 127.0.0.1")

    def _has_token(self, request: web.BaseRequest) -> bool:
        return has_token(request, self._token)


def has_token(request: web.BaseRequest, token: Callable[[], str]) -> bool:
    scheme, _, offered = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    if scheme.lower() != "bearer" or not offered.strip():
        return False
    return hmac.compare_digest(offered.strip().encode(errors="replace"), token().encode())


def host_name(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def is_from_another_site(request: web.BaseRequest, host: str) -> bool:
    origin = request.headers.get(hdrs.ORIGIN)
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        return True
    # An <img> or a no-cors fetch sends no Origin, yet could use up the live streams.
    is_foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    return is_foreign and request.headers.get("Sec-Fetch-Dest") != "document"
