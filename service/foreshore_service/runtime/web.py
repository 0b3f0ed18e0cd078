"""A service's HTTP server, for /metrics, /healthz and /readyz."""

import logging
import socket
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

from prometheus_client import CollectorRegistry, disable_created_metrics
from prometheus_client.exposition import choose_encoder

from foreshore.errors import describe
from foreshore_service.errors import UsageError
from foreshore_service.runtime.health import Health
from foreshore_service.runtime.logs import log


class WebServer(socketserver.ThreadingTCPServer):
    """Serves metrics and health at host:port on a thread of its own, from construction until `close`."""

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, address: str, registry: CollectorRegistry, health: Health) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry
        self.health = health
        host, _, port = address.rpartition(":")
        self.address_family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
        try:
            super().__init__((host.strip("[]"), int(port)), _Handler)
        except OSError as error:
            raise UsageError(f"cannot serve metrics on {address}: {describe(error)}") from error
        self.address = f"{host}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.1,), name="web", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: object, client_address: object) -> None:
        """Log a request that failed, unless its client merely hung up or fell silent."""
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):
            log("a request for metrics or health failed", logging.ERROR, trace=True)


class _Handler(BaseHTTPRequestHandler):
    """Answers one HTTP request."""

    server: WebServer
    timeout = 10

    def do_GET(self) -> None:
        """Serve a route. /healthz fails if the service has stalled, and /readyz also if it cannot work."""
        route = self.path.partition("?")[0]
        health = self.server.health
        if route == "/metrics":
            encoder, content_type = choose_encoder(self.headers.get("Accept", ""))
            self._reply(HTTPStatus.OK, encoder(self.server.registry), content_type)
        elif route in ("/healthz", "/readyz"):
            problem = health.problem if route == "/readyz" else None
            if not health.alive:
                problem = "stalled"
            self._reply(
                HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK, f"{problem or 'ok'}\n".encode()
            )
        else:
            self._reply(HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n")

    do_HEAD = do_GET

    def log_message(self, format: str, *args: object) -> None:
        """Keep requests out of the log."""

    def _reply(
        self, status: HTTPStatus, body: bytes, content_type: str = "text/plain; charset=utf-8"
    ) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)
