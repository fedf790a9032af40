"""A loopback proxy before a test's own node, to make the connection misbehave."""

import json
import threading
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

DROP = object()


class Proxy:
    """`rules` maps a method to `rule(params, forward)`, which gives an answer, DROP or a status."""

    def __init__(self):
        self.url = ""
        self.rules = {}
        self.seen = []

    def calls(self, method):
        return [params for name, params in self.seen if name == method]

    def once(self, method, rule):
        def spent_after_use(params, forward):
            del self.rules[method]
            return rule(params, forward)

        self.rules[method] = spent_after_use


def error(message):
    return {"error": {"code": -32005, "message": message}}


@contextmanager
def running_proxy(upstream):
    proxy = Proxy()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            request = json.loads(body)
            proxy.seen.append((request["method"], request["params"]))

            def forward():
                sent = urllib.request.Request(upstream, body, {"Content-Type": "application/json"})
                with opener.open(sent) as reply:
                    return json.load(reply)

            rule = proxy.rules.get(request["method"])
            answer = rule(request["params"], forward) if rule else forward()
            if isinstance(answer, int):
                self.send_error(answer)
            elif answer is not DROP:
                self.send_response(200)
                self.end_headers()
                self.wfile.write(
                    json.dumps({"jsonrpc": "2.0", "id": request["id"]} | answer).encode()
                )

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        proxy.url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield proxy
        finally:
            server.shutdown()
