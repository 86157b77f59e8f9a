"""The embedded Prefect server's application, closed to the pages of other sites.

Prefect checks the password. This refuses the request before that, where a browser says that it
comes from elsewhere.
"""

import gc

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from mic_flows._services.processes import names_loopback


def _is_foreign(headers: Headers) -> bool:
    host = headers.get("host", "")
    return not names_loopback(host) or headers.get("origin") not in (None, f"http://{host}")


def application() -> ASGIApp:
    # Searching the new modules for garbage would be a fifth of the start.
    gc.disable()
    from prefect.server.api.server import create_app

    prefect = create_app()
    gc.freeze()
    gc.enable()

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or not _is_foreign(Headers(scope=scope)):
            await prefect(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            refusal = "This server answers only its own pages, at 127.0.0.1 or localhost."
            await PlainTextResponse(refusal, 403)(scope, receive, send)

    return guarded
