"""Keeps other web sites from reading the console or acting through an operator's browser."""

import ipaddress
import socket
from urllib.parse import urlsplit

from flask import Flask, Response, request
from werkzeug.exceptions import Forbidden, UnsupportedMediaType

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def protect(app: Flask, console_url: str, bound_host: str) -> None:
    public = urlsplit(console_url)
    names = {"localhost", socket.gethostname().lower(), bound_host.lower(), public.hostname}

    @app.before_request
    def refuse_other_sites() -> None:
        # A site can point its own name at this machine, and would then count as the same origin.
        name = urlsplit(f"//{request.host}").hostname or ""
        if name not in names and not _is_address(name) and request.path != "/health":
            raise Forbidden("The console does not answer to this name. Set console_url under [alerting] to it.")
        if request.method in ("GET", "HEAD", "OPTIONS") or request.routing_exception:
            return
        origin = request.headers.get("Origin")
        own_origin = origin is None or origin.partition("://")[2].lower() in (
            request.host.lower(),
            public.netloc.lower(),
        )
        if not own_origin or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            raise Forbidden("The request came from another site.")
        # No form can send this type, and another site's script must first ask leave, which is never given.
        if request.mimetype != "application/json":
            raise UnsupportedMediaType("Send JSON, with Content-Type: application/json.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
