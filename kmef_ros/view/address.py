"""Where the page is served, and which requests are its own."""

import errno
import ipaddress
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Mapping
from urllib.parse import urlsplit

from kmef_ros.errors import InputError
from kmef_ros.io.names import quoted

LOOPBACK = "127.0.0.1"
FIRST_PORT = 8642
_PORTS = 100  # that are tried from there


def listen(host: str, port: int | None) -> socket.socket:
    """With no `port`, on the first that is free from the usual one. Port 0 is any."""
    try:
        found = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(
            f"host {quoted(host)} is not known; give an address of this computer"
        ) from None
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    for each in range(FIRST_PORT, FIRST_PORT + _PORTS) if port is None else [port]:
        try:
            return socket.create_server((address[0], each, *address[2:]), family=family)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                why = os.strerror(error.errno or 0).lower()
                raise InputError(f"cannot serve the view on {host}, port {each}: {why}") from None
    raise InputError(f"port {each} is in use; choose another, or 0 for any that is free")


def free_port(host: str, port: int | None) -> int:
    """The one that `listen` would take."""
    with listen(host, port) as listener:
        return listener.getsockname()[1]


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


class Gate:
    """Keeps other sites' pages out, also one whose name has been made to point at this computer.

    The port is not compared, since a tunnel may change it.
    """

    def __init__(self, host: str, listener: socket.socket) -> None:
        self.is_private = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        self._names = {"localhost", host.lower()}
        if not self.is_private:
            own = socket.gethostname().lower()
            self._names |= {own, f"{own.partition('.')[0]}.local"}

    def refusal(self, headers: Mapping[str, str]) -> str:
        """Why a request is not answered; empty if it is."""
        host = headers.get("Host", "")
        if not self._is_own(host):
            return "This server does not answer to that name. Use its address, or see --host."
        is_foreign = headers.get("Origin", f"http://{host}").lower() != f"http://{host}".lower()
        is_embedded = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and (
            headers.get("Sec-Fetch-Mode") != "navigate"
        )
        return "This server answers only its own page." * (is_foreign or is_embedded)

    def _is_own(self, host: str) -> bool:
        try:
            parts = urlsplit(f"//{host}")
            if parts.netloc != host or "@" in host:
                return False
            name = parts.hostname or ""
            # No other site can have a bare address of this server as its own.
            return (
                name in self._names or ipaddress.ip_address(name).is_loopback or not self.is_private
            )
        except ValueError:
            return False


def open_browser(url: str) -> threading.Thread | None:
    """Only for someone at a terminal, on a computer that has a display. Some browsers
    return only when they are closed, so it takes a thread."""
    has_display = sys.platform in ("darwin", "win32") or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))
    )
    if not (has_display and sys.stdout.isatty()):
        return None
    thread = threading.Thread(target=webbrowser.open, args=(url,), daemon=True)
    thread.start()
    return thread
