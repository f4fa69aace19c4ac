"""A client for Ray's Jobs API.

Ray's own client waits for ever on a silent server, lets RAY_ADDRESS override the address it is
given, and leaves git-ignored files out of an upload.
"""

import hashlib
import json
import shlex
import time
from collections.abc import Sequence
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, urlsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener
from uuid import uuid4

from distplan.core.errors import DistplanError, InputError
from distplan.runtime.on_ray.auth_token import WHERE_TO_PUT, auth_mode, find_token

GREETING_TIMEOUT_S = 10.0
REQUEST_TIMEOUT_S = 120.0
POLL_S = 0.25
MAX_UPLOAD_BYTES = 100 * 1024**2
QUOTED_CHARACTERS = 500
LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "::1")


class UnreachableError(DistplanError):
    """The server gave no answer."""


class NotFoundError(DistplanError):
    """The server does not know the job."""


class _UnauthorizedError(DistplanError):
    """The server wants a token and got none, or wants none and got one. A wrong one is a 403."""


class _NoRedirects(HTTPRedirectHandler):
    """Neither the token nor the user's data goes to an address that the user did not give."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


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
        self._token = find_token()
        is_local = urlsplit(self.url).hostname in LOOPBACK_HOSTS
        self._opener = build_opener(ProxyHandler({} if is_local else None), _NoRedirects)

    def greet(self) -> None:
        """Fail quickly unless a job server answers, and lets us in."""
        try:
            self._ask("GET", "version", timeout_s=GREETING_TIMEOUT_S)["ray_version"]
        except (NotFoundError, KeyError, TypeError):
            raise self._not_ray() from None
        except _UnauthorizedError:
            if not self._token or auth_mode() == "token":
                raise
            # Ray leaves a token in the home folder of anyone who has started it there.
            self._token = ""
            self.greet()

    def upload(self, archive: bytes) -> str:
        """Store a zip file on the cluster, and return its name for `start`."""
        if len(archive) > MAX_UPLOAD_BYTES:
            raise InputError(
                f"the job's files come to {len(archive) / 1e6:,.0f} MB, more than Ray accepts; "
                "split the experiment by case, or use 'distplan run' on the cluster"
            )
        name = f"_ray_pkg_{hashlib.sha256(archive).hexdigest()[:40]}.zip"
        self._request("PUT", f"packages/gcs/{name}", archive)
        return f"gcs://{name}"

    def start(self, job: str, command: Sequence[str], upload: str | None = None) -> None:
        """The upload is unpacked on each node, ahead of all else on Python's path.

        Not as a `working_dir`: each node unpacks that anew, and so deletes it under the processes
        of any other node that shares its temporary folder.
        """
        order = {
            "submission_id": job,
            "entrypoint": shlex.join(command),
            "runtime_env": {"py_modules": [upload]} if upload else {},
        }
        self._ask("POST", "jobs/", order)

    def state(self, job: str) -> JobState:
        details = self._ask("GET", f"jobs/{quote(job)}")
        return JobState(details["status"], details.get("message") or "")

    def log(self, job: str) -> str:
        return self._ask("GET", f"jobs/{quote(job)}/logs")["logs"]

    def output_of(self, command: Sequence[str], name: str) -> str:
        """Run a short command on the head node, as a job. Ray keeps job-driver-NAME-*.log.

        Its entry stays in the job list: Ray would soon list a deleted one again, as failed.
        """
        job = f"{name}-{uuid4().hex}"
        self.start(job, command)
        while not (state := self.state(job)).has_ended:
            time.sleep(POLL_S)
        if not state.succeeded:
            self._ask("DELETE", f"jobs/{job}")  # the entry of a failed job quotes its output
            cause = self._quoted(state.message)
            raise DistplanError(f"a command failed on the cluster at {self.url}: {cause}")
        return self.log(job)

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
            request.add_header("Authorization", f"Bearer {self._token}")
        try:
            with self._opener.open(request, timeout=timeout_s) as response:
                return response.read()
        except HTTPError as error:
            raise self._refusal(error) from None
        except (OSError, HTTPException) as error:
            cause = self._quoted(str(getattr(error, "reason", error)))
            raise UnreachableError(
                f"no Ray job server answers at {self.url} ({cause}); "
                "it listens on the head node's dashboard port, 8265 by default"
            ) from None

    def _refusal(self, error: HTTPError) -> DistplanError:
        refused = f"the Ray cluster at {self.url} did not let us in"
        if error.code == HTTPStatus.UNAUTHORIZED:
            if self._token:
                advice = "if it runs without authentication, set RAY_AUTH_MODE=disabled"
            elif auth_mode() == "disabled":
                advice = "it wants a token, so unset RAY_AUTH_MODE"
            else:
                advice = WHERE_TO_PUT
            return _UnauthorizedError(f"{refused}; {advice}")
        if error.code == HTTPStatus.FORBIDDEN:
            return DistplanError(f"{refused}; {WHERE_TO_PUT}")
        if target := error.headers.get("Location"):
            return DistplanError(
                f"{self.url} redirects to {self._quoted(target.partition('?')[0])}; "
                "give the job server's own address"
            )
        kind = NotFoundError if error.code == HTTPStatus.NOT_FOUND else DistplanError
        cause = self._quoted(error.read().decode(errors="replace"))
        return kind(f"the Ray job server at {self.url} answered {error.code}: {cause}")

    def _quoted(self, text: str) -> str:
        """The last line of what a server said. A proxy's error page may repeat our headers."""
        line = text.strip().rpartition("\n")[2]
        return (line.replace(self._token, "[token]") if self._token else line)[:QUOTED_CHARACTERS]

    def _not_ray(self) -> DistplanError:
        return DistplanError(f"what answers at {self.url} is not a Ray job server")


def _checked_url(address: str) -> str:
    url = (address if "://" in address else f"http://{address}").rstrip("/")
    if "@" in url:
        raise InputError(f"the address should hold no user name or password; {WHERE_TO_PUT}")
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(f"address '{address}': give the job server, such as http://head:8265")
    return url
