"""Passes each line on to a mailer, over lines too: notifier.py PORT MAILER_PORT [forgetful]

It connects anew for each try, waits a fifth of a second for the answer, and tries once more. The forgetful one sends
only half of the text then.
"""

import socket
import socketserver
import sys


def mail(text: str) -> str:
    with socket.create_connection(("127.0.0.1", int(sys.argv[2])), timeout=0.2) as mailer:
        mailer.sendall(f"MAIL {text}\n".encode())
        try:
            return mailer.recv(100).decode().strip()
        except OSError:
            return ""


class Client(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        for line in self.rfile:
            text = line.decode().strip()
            answer = mail(text) or mail(text[:2] if "forgetful" in sys.argv else text)
            self.wfile.write(b"sent\n" if answer == "OK" else b"failed\n")


socketserver.TCPServer.allow_reuse_address = True
socketserver.TCPServer(("127.0.0.1", int(sys.argv[1])), Client).serve_forever()
