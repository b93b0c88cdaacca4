"""Real HTTP and SMTP receivers on loopback."""

import email
import email.policy
import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from email.message import EmailMessage, Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import ThreadingTCPServer

from aiosmtpd.controller import Controller

from tests.servers import free_port


@dataclass(frozen=True)
class Received:
    method: str
    path: str
    headers: Message
    body: dict | None
    status: int  # that it was answered with
    at: float  # time.monotonic()


class HttpReceiver:
    """Listens only inside its `with` block, on a port that is known before."""

    def __init__(self, answer=lambda method, path, body: (200, {})):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.requests: list[Received] = []
        self.answer = answer
        self.headers: dict[str, str] = {}  # of each answer
        self.answering = threading.Event()  # clear it, and the receiver hangs
        self.answering.set()

    @property
    def bodies(self) -> list[dict]:
        """Of the requests that it accepted."""
        return [each.body for each in self.requests if each.status < 300]

    def __enter__(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def receive(self):
                body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
                status, reply = receiver.answer(self.command, self.path, body)
                receiver.requests.append(
                    Received(self.command, self.path, self.headers, body, status, time.monotonic())
                )
                receiver.answering.wait()
                content = json.dumps(reply).encode()
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(content)))
                self.send_header("Location", "/elsewhere")
                for name, value in receiver.headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PATCH = receive

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.handle_error = lambda *_: None  # a sender that was killed
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()


class TricklingReceiver(ThreadingTCPServer):
    """Begins an answer and never ends it, nor falls silent, until the sender hangs up."""

    daemon_threads = True

    def __init__(self, beginning: bytes):
        self.hung_up = threading.Event()
        super().__init__(("127.0.0.1", 0), None)
        self.port, self._beginning = self.server_address[1], beginning
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def finish_request(self, request, _address):
        with suppress(OSError):
            request.sendall(self._beginning)
            while True:
                time.sleep(0.05)
                request.sendall(b"x")
        self.hung_up.set()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class SmtpReceiver:
    def __init__(self, **options):
        self.port = free_port()
        self.mails: list[EmailMessage] = []
        self.recipients: list[str] = []
        self.arrivals: list[float] = []  # time.monotonic()
        self.refusals: dict[str, str] = {}  # an address, and the reply to it
        self.refused: list[str] = []
        self._options = options

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        (self.refused if address in self.refusals else envelope.rcpt_tos).append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, _server, _session, envelope):
        self.arrivals.append(time.monotonic())
        self.recipients += envelope.rcpt_tos
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def __enter__(self):
        self._controller = Controller(
            self, "127.0.0.1", self.port, ready_timeout=60, server_hostname="localhost", **self._options
        )
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()
