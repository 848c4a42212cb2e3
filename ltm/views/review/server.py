"""The server of `ltm review`."""

import errno
import gc
import ipaddress
import logging
import secrets
import signal
import socket
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from panel.io.server import get_server
from threadpoolctl import threadpool_limits
from tornado.websocket import WebSocketClosedError

from ltm.errors import InputError, UsageError
from ltm.io.settings_file import read_review_settings
from ltm.store.files import read_json
from ltm.store.sharing import network_warning
from ltm.views.review.app import review_pages
from ltm.views.review.page import ASSETS
from ltm.views.review.site import Site
from ltm.views.review.uploads import remove_abandoned

FIRST_PORT = 5006
_SHORTEST_PASSWORD = 8


def serve(
    results: Path,
    on_ready: Callable[[str], object],
    port: int | None = None,
    address: str = "127.0.0.1",
    origins: Sequence[str] = (),
    users: Path | None = None,
    reviewer: str | None = None,
    settings: Path | None = None,
    first: str = "worklist",
) -> None:
    """Until it is stopped. `on_ready` gets the address of the first page once the server listens."""
    if not users and not all(map(_is_loopback, [address, *(origin.rsplit(":", 1)[0] for origin in origins)])):
        raise UsageError("serving beyond this machine needs a login: give --users FILE, as docs/review.md describes")
    if settings:
        read_review_settings(settings)
    login = _login(users) if users else {}
    site, port = Site.of(results), _free_port(address, port)
    host = "localhost" if address in ("127.0.0.1", "localhost") else address
    host = socket.gethostname() if address in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    names = ["localhost", "127.0.0.1", *([] if ":" in host else [host])]
    remove_abandoned()
    if warning := network_warning(site.results.path):
        logging.getLogger("ltm").warning(warning)
    logging.getLogger("tornado.access").setLevel(logging.ERROR)
    logging.getLogger("bokeh.server.views.ws").addFilter(_is_no_closed_tab)
    logging.getLogger("asyncio").addFilter(_is_no_closed_tab)
    server = get_server(
        {"/": lambda: review_pages(results, first, reviewer, settings)},
        port=port,
        address=address,
        websocket_origin=[*(f"{name.lower()}:{port}" for name in names), *_as_browsers_send(origins)],
        title="ltm",
        location=False,
        check_unused_sessions_milliseconds=2000,  # so that an upload goes soon after its tab
        **login,
    )
    loop = server.io_loop.asyncio_loop  # type: ignore[attr-defined]
    for stop in (signal.SIGINT, signal.SIGTERM):  # whether Panel handles Ctrl-C itself depends on its version
        signal.signal(stop, lambda *_: loop.call_soon_threadsafe(server.io_loop.stop))
    threadpool_limits(1, "blas")  # its idle threads spin after each page, on the core that the browser needs
    gc.freeze()  # or the collector searches all that was imported, in the middle of a key press
    server.start()
    server.io_loop.add_callback(on_ready, f"http://{host}:{port}/")
    server.io_loop.start()
    if site.publisher:
        site.publisher.flush()
        if site.publisher.failure:
            raise InputError(results, f"decisions are saved, but the tables were not updated: {site.publisher.failure}")


def _is_no_closed_tab(record: logging.LogRecord) -> bool:
    """A reader may leave a page while an answer is on its way, which is no fault."""
    closed = record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError)
    return not closed and "connection was closed" not in record.getMessage()


def _as_browsers_send(origins: Sequence[str]) -> list[str]:
    """A browser leaves out the usual port of HTTPS, and Bokeh then takes it for 80."""
    plain = [origin.lower().split("://")[-1].rstrip("/") for origin in origins]
    return [*plain, *(origin.removesuffix(":443") for origin in plain if origin.endswith(":443"))]


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _login(users: Path) -> dict[str, Any]:
    passwords = read_json(users)
    if not passwords or not isinstance(passwords, Mapping) or not all(passwords):
        raise UsageError(f'{users} must pair names with passwords, as in {{"ann": "…"}}')
    if not all(isinstance(word, str) and len(word) >= _SHORTEST_PASSWORD for word in passwords.values()):
        raise UsageError(f"{users}: each password must be text of at least {_SHORTEST_PASSWORD} characters")
    page = str(ASSETS / "login.html.j2")  # Panel's own fetches its logo from the internet
    return {
        "basic_auth": passwords,
        "cookie_secret": secrets.token_urlsafe(32),
        "login_template": page,
        "logout_template": page,
    }


def _free_port(address: str, wanted: int | None) -> int:
    """The port asked for; with none, the first free one from FIRST_PORT; with 0, any."""
    if wanted is not None and not 0 <= wanted <= 65535:
        raise UsageError("--port must be from 0 to 65535")
    for port in range(FIRST_PORT, FIRST_PORT + 50) if wanted is None else [wanted]:
        try:
            with socket.create_server(
                (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET
            ) as probe:
                return probe.getsockname()[1]
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise UsageError(f"cannot listen on {address}, port {port}: {error.strerror}") from error
    raise UsageError(f"port {port} is in use; choose another with --port")
