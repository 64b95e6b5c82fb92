"""What every request must pass: its Host, its Origin, the token, and its size."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from optimizer.errors import InputError

MAX_BODY_BYTES = 2_000_000
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    """Whether a host name or address can only be this computer."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refusal(status: int, error: InputError, headers: dict[str, str] | None = None) -> JSONResponse:
    """The one form of every error."""
    return JSONResponse({"error": error.to_json()}, status, headers)


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or "" if "@" not in host else ""
    except ValueError:
        return ""


class Guard:
    """ASGI middleware. Without a token only loopback names are served, which defeats DNS rebinding."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    def _objection(self, scope: Scope, headers: Headers) -> JSONResponse | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        if self._token is None and not is_loopback(_host_name(host)):
            return refusal(403, InputError("Host", "is not this computer", "Use localhost, or serve with a token"))
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            return refusal(403, InputError("Origin", "is another site", "Use the service's own page"))
        if self._token and scope["path"].startswith("/api/") and scope["path"] != "/api/health":
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not hmac.compare_digest(given.encode(), self._token.encode()):
                error = InputError("Authorization", "lacks the service's token", "Send 'Authorization: Bearer TOKEN'")
                return refusal(401, error, {"WWW-Authenticate": "Bearer"})
        return None

    @staticmethod
    async def _body(receive: Receive, headers: Headers) -> bytes | None:
        """The whole body; None as soon as it is known to be too large."""
        stated = headers.get("content-length", "0")
        if not stated.isdecimal() or len(stated) > 12 or int(stated) > MAX_BODY_BYTES:
            return None
        body = bytearray()
        while len(body) <= MAX_BODY_BYTES:
            message = await receive()
            body += message.get("body", b"")
            if not message.get("more_body"):
                break
        return bytes(body) if len(body) <= MAX_BODY_BYTES else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    own.setdefault(name, value)
            await send(message)

        headers = Headers(scope=scope)
        objection = self._objection(scope, headers)
        body = None if objection else await self._body(receive, headers)
        if body is None:
            too_large = InputError("", f"The request is larger than {MAX_BODY_BYTES // 10**6} MB", "Send less")
            await (objection or refusal(413, too_large))(scope, receive, send_with_headers)
            return
        waiting = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        await self._app(scope, replay, send_with_headers)
