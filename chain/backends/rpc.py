"""JSON-RPC over HTTP. A node's URL may hold a credential, so no message repeats it."""

import logging
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from quotaflow.chain.errors import LedgerError, LedgerInputError, RevertError

_REQUEST_TIMEOUT_S = 60
_FIRST_CONTACT_S = 1.0
_LOGGERS = (
    "urllib3.connectionpool",
    "web3.providers.HTTPProvider",
    "web3._utils.http_session_manager.HTTPSessionManager",
)


class DroppedError(LedgerError):
    """No answer came, so the request may or may not have been carried out."""


class NodeError(LedgerError):
    """The node answered with an error."""


class _Redactor(logging.Filter):
    """Hides the credentials of every URL in use, also from the HTTP libraries' debug logs."""

    def __init__(self) -> None:
        super().__init__()
        self.secrets: set[str] = set()

    def hide(self, text: str) -> str:
        for secret in sorted(self.secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = self.hide(record.getMessage()), None
        return True


_redactor = _Redactor()


class Rpc:
    """A connection to a node.

    `public_url` is the URL if it is only a host and port, and otherwise None.
    """

    def __init__(self, url: str, wait_s: float) -> None:
        try:
            parts = urlsplit(url)
            port = f":{parts.port}" if parts.port else ""
        except ValueError:
            raise LedgerInputError("the node's URL is malformed") from None
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise LedgerInputError("a node's URL starts with http:// or https:// and a host")
        private = [parts.username, parts.password, parts.path.strip("/"), parts.query]
        self.public_url = None if any([*private, parts.fragment]) else url
        self.name = f"the node at {parts.hostname}{port}"
        private += [*parts.path.split("/"), *dict(parse_qsl(parts.query)).values(), parts.fragment]
        words = {word for word in private if word and len(word) > 3}
        _redactor.secrets |= words | set(map(unquote, words))
        if self.public_url is None:
            _redactor.secrets.add(url)
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(_redactor)

        from web3 import HTTPProvider

        # web3's own retries would send a transaction again without looking first.
        self._provider = HTTPProvider(
            url, {"timeout": _REQUEST_TIMEOUT_S}, exception_retry_configuration=None
        )
        self._wait_s = wait_s
        self._has_answered = False

    def once(self, method: str, *params: Any) -> Any:
        """Make one request, and raise `DroppedError` if no answer comes."""
        import requests

        try:
            answer: Any = self._provider.make_request(method, params)
        except requests.HTTPError as error:
            status = 500 if error.response is None else error.response.status_code
            kind = DroppedError if status in (408, 429) or status >= 500 else NodeError
            raise kind(f"{self.name} answered {method} with HTTP {status}") from None
        except requests.RequestException:
            raise DroppedError(f"{self.name} cannot be reached") from None
        except ValueError:
            answer = None
        if not isinstance(answer, dict) or not ("result" in answer or answer.get("error")):
            raise DroppedError(f"{self.name} did not answer in JSON-RPC")
        self._has_answered = True
        if answer.get("error"):
            raise self._failure(method, answer["error"])
        return answer["result"]

    def ask(self, method: str, *params: Any) -> Any:
        """Ask until the node answers. Only for requests that do no harm when repeated."""
        for _ in self.attempts():
            try:
                return self.once(method, *params)
            except DroppedError as error:
                dropped = error
        raise dropped

    def number(self, method: str, *params: Any) -> int:
        return int(self.ask(method, *params), 16)

    def call(self, to: str | None, data: bytes, block: str, sender: str | None = None) -> bytes:
        return bytes.fromhex(self.ask("eth_call", message(to, data, sender), block)[2:])

    def attempts(self) -> Iterator[None]:
        """Yield once for each try at a request, with pauses between.

        A node that has never answered is not waited for: its URL is probably wrong.
        """
        return pauses(self._wait_s if self._has_answered else min(self._wait_s, _FIRST_CONTACT_S))

    def _failure(self, method: str, error: Any) -> LedgerError:
        details = error if isinstance(error, dict) else {"message": error}
        text, data = str(details.get("message")), details.get("data")
        if isinstance(data, dict):
            data = data.get("data")
        if details.get("code") == 3 or "revert" in text.lower():
            try:
                return RevertError(bytes.fromhex(str(data).rpartition("0x")[2]))
            except ValueError:
                return RevertError(b"")
        return NodeError(f"{self.name} refused {method}: {_redactor.hide(text)[:300]}")


def message(to: str | None, data: bytes, sender: str | None) -> dict[str, str]:
    fields = {"from": sender, "to": to, "data": "0x" + data.hex()}
    return {name: value for name, value in fields.items() if value}


def pauses(seconds: float) -> Iterator[None]:
    """Yield at once, then after longer and longer pauses, until the time is up."""
    deadline, pause = time.monotonic() + seconds, 0.002
    yield
    while time.monotonic() < deadline:
        time.sleep(pause)
        pause = min(pause * 1.5, 0.5)
        yield
