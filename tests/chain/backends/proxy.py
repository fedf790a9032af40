"""A loopback proxy before a test's own node, to make it answer as another client would."""

import functools
import http.client
import json
import threading
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import urlsplit

DROP = object()


class Http(NamedTuple):
    """An answer under another status than 200."""

    status: int
    answer: dict | None = None
    headers: tuple = ()


class Proxy:
    """Passes each request through `rules` and then `quirks`, and keeps it in `seen`.

    `rules` maps a method to `rule(params, forward)`. A quirk is `quirk(method, params, ask)`, where
    `ask(method, *params)` asks what lies behind it. Both give an answer, an `Http` or DROP.
    """

    def __init__(self, upstream, quirks):
        self.url = ""
        self.rules = {}
        self.quirks = list(quirks)
        self.seen = []
        self._node = http.client.HTTPConnection(urlsplit(upstream).netloc)
        self._turn = threading.Lock()

    def calls(self, method):
        return [params for name, params in self.seen if name == method]

    def once(self, method, rule):
        def spent_after_use(params, forward):
            del self.rules[method]
            return rule(params, forward)

        self.rules[method] = spent_after_use

    def answer(self, method, params):
        self.seen.append((method, params))
        forward = functools.partial(self._ask, 0, method, *params)
        with self._turn:
            rule = self.rules.get(method)
            return rule(params, forward) if rule else forward()

    def close(self):
        self._node.close()

    def _ask(self, depth, method, *params):
        if depth < len(self.quirks):
            return self.quirks[depth](method, params, functools.partial(self._ask, depth + 1))
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
        with suppress(ConnectionError):
            return self._post(body)
        self._node.close()  # Hardhat hangs up on a connection that has been idle.
        return self._post(body)

    def _post(self, body):
        self._node.request("POST", "/", body.encode(), {"Content-Type": "application/json"})
        return json.load(self._node.getresponse())


def error(message, code=-32005):
    return {"error": {"code": code, "message": message}}


@contextmanager
def running_proxy(upstream, *quirks):
    proxy = Proxy(upstream, quirks)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def handle(self):
            with suppress(ConnectionError, json.JSONDecodeError):  # The client was killed.
                super().handle()

        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            answer = proxy.answer(request["method"], request["params"])
            if answer is DROP:
                self.close_connection = True
                return
            status, answer, headers = answer if isinstance(answer, Http) else Http(200, answer)
            envelope = {"jsonrpc": "2.0", "id": request["id"]}
            body = json.dumps(answer | envelope).encode() if answer else b""
            self.send_response(status)
            for name, value in (*headers, ("Content-Length", len(body))):
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, closing(proxy):
        server.block_on_close = False
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        proxy.url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield proxy
        finally:
            server.shutdown()
