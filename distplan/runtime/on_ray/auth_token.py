"""A cluster's token, from the places where Ray 2.61 looks, in its order.

Ray's own loader is not public, differs between releases, and reads the mode once per process.
"""

import os
from contextlib import suppress
from pathlib import Path

from distplan.core.errors import InputError

HOME_FILE = "~/.ray/auth_token"
KUBERNETES_FILE = "/var/run/secrets/ray.io/serviceaccount/token"
WHERE_TO_PUT = (
    "set RAY_AUTH_TOKEN to the cluster's token, or RAY_AUTH_TOKEN_PATH to a file that holds it, "
    f"or copy it to {HOME_FILE}"
)


def auth_mode() -> str:
    """`token`, `disabled`, or empty where the user leaves it to the cluster."""
    mode = os.environ.get("RAY_AUTH_MODE", "")
    if mode.lower() not in ("", "token", "disabled"):
        raise InputError("RAY_AUTH_MODE should be 'token' or 'disabled'")
    return mode.lower()


def find_token() -> str:
    """Empty if there is none to send."""
    if auth_mode() == "disabled":
        return ""
    token = (os.environ.get("RAY_AUTH_TOKEN") or _from_named_file() or _from_usual_files()).strip()
    if not token and auth_mode() == "token":
        raise InputError(f"RAY_AUTH_MODE is 'token', but no token was found; {WHERE_TO_PUT}")
    if not (token.isascii() and token.isprintable()):
        raise InputError("the cluster's token should be one line of plain text")
    return token


def _from_named_file() -> str:
    if not (name := os.environ.get("RAY_AUTH_TOKEN_PATH")):
        return ""
    # The error leaves the name out, in case it is the token itself, put in the wrong variable.
    fault = "cannot read the token in the file that RAY_AUTH_TOKEN_PATH names"
    try:
        token = _first_line(name)
    except OSError as error:
        raise InputError(f"{fault}: {error.strerror}") from None
    if not token:
        raise InputError(f"{fault}: it is empty")
    return token


def _from_usual_files() -> str:
    on_kubernetes = os.environ.get("RAY_ENABLE_K8S_TOKEN_AUTH", "").lower() in ("1", "true")
    for name in [KUBERNETES_FILE, HOME_FILE] if on_kubernetes else [HOME_FILE]:
        with suppress(OSError):
            if token := _first_line(name):
                return token
    return ""


def _first_line(name: str) -> str:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises for a user without a home)
    return path.read_text(errors="replace").strip().partition("\n")[0]
