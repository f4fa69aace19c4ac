"""A client for Ray's Jobs API.

Ray's own client waits for ever on a silent server, lets RAY_ADDRESS override the address it is
given, and leaves git-ignored files out of an upload.
"""

import hashlib
import json
import os
import shlex
import time
from collections.abc import Sequence
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import ProxyHandler, Request, build_opener
from uuid import uuid4

from distplan.core.errors import DistplanError, InputError

GREETING_TIMEOUT_S = 10.0
REQUEST_TIMEOUT_S = 120.0
POLL_S = 0.25
MAX_UPLOAD_BYTES = 100 * 1024**2
LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "::1")
DEFAULT_TOKEN_FILE = "~/.ray/auth_token"


class UnreachableError(DistplanError):
    """The server gave no answer."""


class NotFoundError(DistplanError):
    """The server does not know the job."""


@dataclass(frozen=True)
class JobState:
    status: str
    message: str

    @property
    def has_ended(self) -> bool:
        return self.status in ("SUCCEEDED", "FAILED", "STOPPED")

    @property
    def succeeded(self) -> bool:
        return self.status == "SUCCEEDED"


class JobServer:
    def __init__(self, address: str) -> None:
        self.url = _checked_url(address)
        self._token = _token()
        is_local = urlsplit(self.url).hostname in LOOPBACK_HOSTS
        self._opener = build_opener(ProxyHandler({} if is_local else None))

    def greet(self) -> None:
        """Fail quickly unless a job server answers, and lets us in."""
        try:
            self._ask("GET", "version", timeout_s=GREETING_TIMEOUT_S)["ray_version"]
        except (NotFoundError, KeyError, TypeError):
            raise self._not_ray() from None

    def upload(self, archive: bytes) -> str:
        """Store a zip file on the cluster, and return its name as a job's `working_dir`."""
        if len(archive) > MAX_UPLOAD_BYTES:
            raise InputError(
                f"the job's files come to {len(archive) / 1e6:,.0f} MB, more than Ray accepts; "
                "split the experiment by case, or use 'distplan run' on the cluster"
            )
        name = f"_ray_pkg_{hashlib.sha256(archive).hexdigest()[:40]}.zip"
        self._request("PUT", f"packages/gcs/{name}", archive)
        return f"gcs://{name}"

    def start(self, job: str, command: Sequence[str], working_dir: str | None = None) -> None:
        order = {
            "submission_id": job,
            "entrypoint": shlex.join(command),
            "runtime_env": {"working_dir": working_dir} if working_dir else {},
        }
        self._ask("POST", "jobs/", order)

    def state(self, job: str) -> JobState:
        details = self._ask("GET", f"jobs/{quote(job)}")
        return JobState(details["status"], details.get("message") or "")

    def log(self, job: str) -> str:
        return self._ask("GET", f"jobs/{quote(job)}/logs")["logs"]

    def output_of(self, command: Sequence[str]) -> str:
        """Run a short command on the head node, as a job that leaves no entry in the job list."""
        job = f"distplan-request-{uuid4().hex}"
        self.start(job, command)
        while not (state := self.state(job)).has_ended:
            time.sleep(POLL_S)
        if not state.succeeded:
            raise DistplanError(f"a command failed on the cluster at {self.url}: {state.message}")
        output = self.log(job)
        self._ask("DELETE", f"jobs/{job}")
        return output

    def _ask(
        self, method: str, path: str, body: Any = None, timeout_s: float = REQUEST_TIMEOUT_S
    ) -> Any:
        content = None if body is None else json.dumps(body).encode()
        try:
            return json.loads(self._request(method, path, content, timeout_s))
        except ValueError:
            raise self._not_ray() from None

    def _request(
        self, method: str, path: str, content: bytes | None, timeout_s: float = REQUEST_TIMEOUT_S
    ) -> bytes:
        headers = {"Content-Type": "application/octet-stream"}
        request = Request(f"{self.url}/api/{path}", content, headers, method=method)
        if self._token:
            request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        try:
            with self._opener.open(request, timeout=timeout_s) as response:
                return response.read()
        except HTTPError as error:
            raise self._refusal(error) from None
        except (OSError, HTTPException) as error:
            raise UnreachableError(
                f"no Ray job server answers at {self.url} ({getattr(error, 'reason', error)}); "
                "it listens on the head node's dashboard port, 8265 by default"
            ) from None

    def _refusal(self, error: HTTPError) -> DistplanError:
        if error.code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            return DistplanError(
                f"the Ray cluster at {self.url} did not let us in; set RAY_AUTH_TOKEN to the "
                "cluster's token, or RAY_AUTH_TOKEN_PATH to a file that holds it"
            )
        kind = NotFoundError if error.code == HTTPStatus.NOT_FOUND else DistplanError
        cause = error.read().decode(errors="replace").strip().rpartition("\n")[2]
        return kind(f"the Ray job server at {self.url} answered {error.code}: {cause}")

    def _not_ray(self) -> DistplanError:
        return DistplanError(f"what answers at {self.url} is not a Ray job server")


def _checked_url(address: str) -> str:
    url = (address if "://" in address else f"http://{address}").rstrip("/")
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(f"address '{address}': give the job server, such as http://head:8265")
    return url


def _token() -> str:
    """From the places where Ray looks, in its order."""
    token = os.environ.get("RAY_AUTH_TOKEN", "")
    named_file = os.environ.get("RAY_AUTH_TOKEN_PATH")
    if not token and (named_file or os.environ.get("RAY_AUTH_MODE") == "token"):
        path = Path(named_file or DEFAULT_TOKEN_FILE).expanduser()
        try:
            token = path.read_text(errors="replace")
        except OSError as error:
            raise InputError(f"cannot read the token in {path}: {error.strerror}") from None
    token = token.strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError("the cluster's token should be one line of plain text")
    return token
