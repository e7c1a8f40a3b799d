"""A webhook behind TLS, and two proxies that tunnel to it. Prints their ports, then each request."""

import select
import socket
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler


def tunnel(near):
    with socket.create_connection(webhook.server_address) as far:
        other = {far: near, near: far}
        while True:
            ready = select.select(list(other), [], [])[0][0]
            data = ready.recv(65536)
            if not data:
                return
            other[ready].sendall(data)


class Socks5(StreamRequestHandler):
    def handle(self):
        _, methods = self.rfile.read(2)
        self.rfile.read(methods)
        self.wfile.write(b"\x05\x00")
        request = self.rfile.read(10)
        print("SOCKS", int.from_bytes(request[8:], "big"), flush=True)
        self.wfile.write(b"\x05\x00" + request[2:])
        tunnel(self.connection)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        print("POST", self.path, body.decode(), flush=True)
        self.send_response(200)
        self.send_header("content-length", "2")
        self.end_headers()
        self.wfile.write(b"ok")

    def do_CONNECT(self):
        print("CONNECT", self.path, self.headers["proxy-authorization"], flush=True)
        self.send_response(200)
        self.end_headers()
        tunnel(self.connection)

    def log_message(self, *_):
        pass


webhook, proxy, socks = (ThreadingHTTPServer(("127.0.0.1", 0), handler) for handler in (Handler, Handler, Socks5))
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain("server.pem", "server.key")
webhook.socket = context.wrap_socket(webhook.socket, server_side=True)
print(webhook.server_port, proxy.server_port, socks.server_port, flush=True)
for server in proxy, socks:
    threading.Thread(target=server.serve_forever, daemon=True).start()
webhook.serve_forever()
