"""JSON-RPC over HTTP. A node's URL may hold a credential, so no message repeats it."""

import logging
import random
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from quotaflow.chain.backends.faults import PASSING, Fault, NodeError, fault_of, revert_data
from quotaflow.chain.errors import LedgerError, LedgerInputError, RevertError

_REQUEST_TIMEOUT_S = 60
_FIRST_CONTACT_S = 1.0
_FIRST_BACK_OFF_S = 0.02
_LONGEST_BACK_OFF_S = 4.0
_LOGGERS = (
    "urllib3.connectionpool",
    "web3.providers.HTTPProvider",
    "web3._utils.http_session_manager.HTTPSessionManager",
)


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

        import requests
        from web3 import HTTPProvider

        # Read the proxy, certificates and .netrc once. Each request would, for a fifth of its time.
        session = requests.Session()
        ambient = session.merge_environment_settings(url, {}, None, None, None)
        session.proxies, session.verify = dict(ambient["proxies"]), ambient["verify"]
        session.auth, session.trust_env = requests.utils.get_netrc_auth(url), False
        # web3's own retries would send a transaction again without looking first.
        self._provider = HTTPProvider(
            url,
            {"timeout": _REQUEST_TIMEOUT_S},
            session=session,
            exception_retry_configuration=None,
        )
        self.wait_s = wait_s
        self._has_answered = False

    def once(self, method: str, *params: Any) -> Any:
        """Make one request, and raise `NodeError` or `RevertError` if it has no result."""
        import requests

        status, retry_after_s = 200, 0.0
        try:
            answer: Any = self._provider.make_request(method, params)
        except requests.HTTPError as error:
            status, retry_after_s, answer = _read_refusal(error.response)
        except requests.Timeout:
            raise NodeError(f"{self.name} did not answer {method} in time", Fault.DROPPED) from None
        except requests.RequestException:
            raise NodeError(f"{self.name} cannot be reached", Fault.DROPPED) from None
        except ValueError:
            answer = None
        if isinstance(answer, dict) and answer.get("error"):
            self._has_answered = True
            raise self._failure(method, status, answer["error"], retry_after_s)
        if status != 200:
            fault = fault_of(status)
            self._has_answered |= fault is Fault.RATE_LIMITED
            text = f"{self.name} answered {method} with HTTP {status}"
            raise NodeError(text, fault, retry_after_s)
        if not isinstance(answer, dict) or "result" not in answer:
            raise NodeError(f"{self.name} did not answer in JSON-RPC", Fault.DROPPED)
        self._has_answered = True
        return answer["result"]

    def ask(self, method: str, *params: Any, needed: bool = False) -> Any:
        """Ask until the node answers. Only for requests that do no harm when repeated.

        With `needed`, null is no answer: Besu gives it for a block that it has not yet seen.
        """
        patience = Patience(self)
        while True:
            try:
                result = self.once(method, *params)
                if result is not None or not needed:
                    return result
                raise NodeError(f"{self.name} has no answer to {method}", Fault.BEHIND)
            except NodeError as error:
                patience.wait_or_raise(error)

    def find(self, method: str, *params: Any) -> Any:
        """Look a block or a transaction up, and return None if the node does not have it yet."""
        patience = Patience(self)
        while True:
            try:
                return self.once(method, *params)
            except NodeError as error:
                if error.fault is Fault.BEHIND:
                    return None
                patience.wait_or_raise(error)

    def number(self, method: str, *params: Any) -> int:
        return int(self.ask(method, *params, needed=True), 16)

    def call(self, to: str | None, data: bytes, block: str, sender: str | None = None) -> bytes:
        answer = self.ask("eth_call", message(to, data, sender), block, needed=True)
        return bytes.fromhex(answer[2:])

    def patience_s(self) -> float:
        """How long to keep trying. A node that has never answered probably has a wrong URL."""
        return self.wait_s if self._has_answered else min(self.wait_s, _FIRST_CONTACT_S)

    def _failure(self, method: str, status: int, error: Any, retry_after_s: float) -> LedgerError:
        details = error if isinstance(error, dict) else {"message": error}
        code, text, data = details.get("code"), str(details.get("message")), details.get("data")
        if isinstance(data, dict):
            data = data.get("data")
        if (reverted := revert_data(code, text, data)) is not None:
            return RevertError(reverted)
        if isinstance(data, str) and not data.startswith("0x") and data not in text:
            text += f" ({data})"
        shown = f"{self.name} refused {method}: {_redactor.hide(text)[:300]}"
        return NodeError(shown, fault_of(status, code, text), retry_after_s)


class Patience:
    """The back-off for one request: pauses that double, until the time to wait is spent."""

    def __init__(self, rpc: Rpc) -> None:
        self._rpc = rpc
        self._began = time.monotonic()
        self._pause_s = _FIRST_BACK_OFF_S

    def wait_or_raise(self, error: NodeError) -> None:
        """Pause before another try, or raise an error that waiting will not cure."""
        allowed_s = self._rpc.patience_s()
        if error.retry_after_s:  # Limits are often counted by the minute.
            allowed_s *= 3
        left_s = self._began + allowed_s - time.monotonic()
        if error.fault not in PASSING or left_s <= error.retry_after_s:
            raise error
        # Parties that share a limit must not all come back at once.
        pause_s = min(left_s, self._pause_s * (1 + random.SystemRandom().random() / 2))
        time.sleep(max(error.retry_after_s, pause_s))
        self._pause_s = min(2 * self._pause_s, _LONGEST_BACK_OFF_S)


def _read_refusal(response: Any) -> tuple[int, float, Any]:
    """Return an HTTP error's status, the pause that it asks for, and its body if that is JSON."""
    if response is None:
        return 500, 0.0, None
    retry_after = response.headers.get("Retry-After", "")
    retry_after_s = float(retry_after) if retry_after.isdecimal() else 0.0
    try:
        return response.status_code, retry_after_s, response.json()
    except ValueError:
        return response.status_code, retry_after_s, None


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
