"""Who may see the page, and who may change a campaign through it."""

from __future__ import annotations

import hmac
import re
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address

from flask import Response, request

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' "
    # Plotly adds its rules to an empty style element, and this is the empty string's hash.
    "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; "
    "base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    # The address holds the token. With no-referrer, a browser would hide its own forms' origin.
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_OLD_ADDRESS = (
    "Open the whole address that asktell serve printed. It changes at each start, and what you had "
    "typed will be there."
)


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" or (address is not None and address.is_loopback)


class Guard:
    """Checks each request's host name, token and origin, for a page that listens on `host`."""

    def __init__(self, token: str, host: str, *, read_only: bool) -> None:
        self.token = token
        self._host = host.lower()
        self.read_only = read_only

    def _is_ours(self, header: str) -> bool:
        """Return whether a Host header names this server.

        This prevents DNS rebinding: another site can point its own name at this machine, but cannot
        make a browser send an IP address as its host. Any port is accepted, since an SSH tunnel may
        change it.
        """
        match = re.fullmatch(r"(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?", header.lower())
        if not match:
            return False
        name = match[1] or match[2]
        own = socket.gethostname().lower()
        if is_loopback(name) or is_loopback(self._host):
            return is_loopback(name)
        return bool(_address(name)) or name in (self._host, own, f"{own}.local")

    def _refusal(self) -> str:
        """Return why the current request is refused, or "" if it is allowed."""
        host = request.headers.get("Host", "")
        given = request.path.split("/")[1]
        if not self._is_ours(host):
            return "This page is not served under that host name."
        if not hmac.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return _OLD_ADDRESS
        if request.method in ("GET", "HEAD"):
            return ""
        is_own = request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
        if not is_own or request.headers.get("Origin", f"//{host}").partition("//")[2] != host:
            return "A form from another site is refused."
        return "This page is read-only." if self.read_only else ""

    def check(self) -> Response | None:
        """Return a 403 response if the request is refused, or else None.

        The response is plain text, since every link on a page would reveal the token.
        """
        why = self._refusal()
        return Response(why, 403, mimetype="text/plain") if why else None

    def add_headers(self, response: Response) -> Response:
        response.headers.update(_HEADERS)
        if not response.cache_control.max_age:
            response.headers["Cache-Control"] = "no-store"
        return response
