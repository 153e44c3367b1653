"""A shop that charges for each order through a payment service: checkout.py PORT PAYMENT_PORT new-key|same-key

It tries again when a payment's reply is lost. With `new-key` it makes up another idempotency key for that, so the
payment service takes the retry for a second charge.
"""

import http.client
import sys
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TRIES = 3


def charge(key: str) -> int | None:
    """The status of the payment service's reply, or None if that is lost."""
    connection = http.client.HTTPConnection("127.0.0.1", int(sys.argv[2]), timeout=30)
    try:
        connection.request("POST", "/charge", body='{"cents": 500}', headers={"Idempotency-Key": key})
        return connection.getresponse().status
    except (OSError, http.client.HTTPException):
        return None
    finally:
        connection.close()


def order() -> int:
    key = uuid.uuid4().hex[:8]
    for _ in range(TRIES):
        status = charge(key)
        if status is not None:
            return 201 if status == 200 else 402
        if sys.argv[3] == "new-key":
            key = uuid.uuid4().hex[:8]
    return 502


class Shop(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.send_response(order())
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass


ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Shop).serve_forever()
