"""The client of Ray's Jobs API, against mock servers on loopback."""

import json
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from distplan.core.errors import DistplanError, InputError
from distplan.runtime.on_ray import auth_token
from distplan.runtime.on_ray.jobs import JobServer

WELCOME = 200, json.dumps({"ray_version": "2.61.0"}), {}
SECRET = "0f3a9c-secret"


def with_token(token):
    return lambda sent: WELCOME if sent == token else (403 if sent else 401, "", {})


def without_authentication(sent):
    """As Ray 2.61 answers."""
    return (401, "", {}) if sent else WELCOME


def ignoring_tokens(sent):
    """As older releases answer without authentication."""
    return WELCOME


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in ("AUTH_MODE", "AUTH_TOKEN", "AUTH_TOKEN_PATH", "ENABLE_K8S_TOKEN_AUTH"):
        monkeypatch.delenv(f"RAY_{name}", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(auth_token, "KUBERNETES_FILE", str(tmp_path / "pod"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".ray").mkdir()
    return tmp_path


@pytest.fixture
def serve():
    """Gives a server's address, and the list of the tokens that reach it."""

    def start(answer):
        tokens = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.rfile.read(int(self.headers.get("Content-Length", 0)))
                tokens.append(self.headers.get("Authorization", "").removeprefix("Bearer "))
                status, body, headers = answer(tokens[-1])
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body.encode())

            do_POST = do_PUT = do_GET  # noqa: N815

        server = stack.enter_context(HTTPServer(("127.0.0.1", 0), Handler))
        Thread(target=server.serve_forever, args=(0.01,)).start()
        stack.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}", tokens

    with ExitStack() as stack:
        yield start


def set_variables(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(f"RAY_{name}", value)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, "home"),
        ({"AUTH_MODE": "TOKEN"}, "home"),
        ({"AUTH_TOKEN": "", "AUTH_TOKEN_PATH": ""}, "home"),
        ({"ENABLE_K8S_TOKEN_AUTH": "true"}, "pod"),
        ({"ENABLE_K8S_TOKEN_AUTH": "1", "AUTH_TOKEN_PATH": "named"}, "named"),
        ({"AUTH_TOKEN": " variable\n", "AUTH_TOKEN_PATH": "named"}, "variable"),
        ({"AUTH_MODE": "Disabled", "AUTH_TOKEN": "variable"}, ""),
    ],
)
def test_the_token_comes_from_where_ray_looks(variables, expected, serve, home, monkeypatch):
    (home / ".ray" / "auth_token").write_text("\n home \r\nsecond line\n")
    for name in ("pod", "named"):
        (home / name).write_text(f"{name}\n")
    set_variables(monkeypatch, variables)
    url, tokens = serve(with_token(expected))
    JobServer(url).greet()
    assert tokens == [expected]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"AUTH_MODE": "off"}, "should be 'token' or 'disabled'"),
        ({"AUTH_MODE": "token"}, "no token was found"),
        ({"AUTH_TOKEN_PATH": SECRET}, "RAY_AUTH_TOKEN_PATH names: No such file"),
        ({"AUTH_TOKEN_PATH": "empty"}, "it is empty"),
        ({"AUTH_TOKEN": f"{SECRET}\nmore"}, "one line of plain text"),
    ],
)
def test_a_bad_setting_is_named(variables, cause, home, monkeypatch):
    (home / "empty").write_text("\n")
    set_variables(monkeypatch, variables)
    with pytest.raises(InputError, match=cause) as raised:
        auth_token.find_token()
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize(
    ("answer", "at_home", "expected"),
    [
        (without_authentication, "", ["", ""]),
        (without_authentication, "home", ["home", "", ""]),
        (ignoring_tokens, "home", ["home", "home"]),
    ],
)
def test_a_cluster_without_authentication_needs_no_setting(answer, at_home, expected, serve, home):
    if at_home:
        (home / ".ray" / "auth_token").write_text(at_home)
    url, tokens = serve(answer)
    server = JobServer(url)
    server.greet()
    server.upload(b"files")
    assert tokens == expected


@pytest.mark.parametrize(
    ("answer", "variables", "advice"),
    [
        (with_token("right"), {}, "copy it to ~/.ray/auth_token"),
        (with_token("right"), {"AUTH_TOKEN": SECRET}, "set RAY_AUTH_TOKEN"),
        (with_token("right"), {"AUTH_MODE": "disabled"}, "unset RAY_AUTH_MODE"),
        (without_authentication, {"AUTH_MODE": "token", "AUTH_TOKEN": SECRET}, "MODE=disabled"),
    ],
)
def test_a_refusal_says_what_to_set(answer, variables, advice, serve, monkeypatch):
    set_variables(monkeypatch, variables)
    url, tokens = serve(answer)
    with pytest.raises(DistplanError, match=f"did not let us in; .*{advice}") as raised:
        JobServer(url).greet()
    assert len(tokens) == 1
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_is_named_and_not_followed(status, serve, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", SECRET)
    elsewhere, reached = serve(ignoring_tokens)
    url, _ = serve(lambda sent: (status, "", {"Location": f"{elsewhere}/{sent}"}))
    server = JobServer(url)
    for request in (server.greet, lambda: server.upload(b""), lambda: server.start("job", [])):
        with pytest.raises(DistplanError, match=rf"redirects to {elsewhere}/\[token\];"):
            request()
    assert reached == []


def test_an_error_never_shows_the_token(serve, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", SECRET)
    url, _ = serve(lambda sent: (502, f"cannot pass on Bearer {sent}", {}))
    with pytest.raises(DistplanError, match=r"answered 502: cannot pass on Bearer \[token\]$"):
        JobServer(url).greet()
    with pytest.raises(InputError, match="no user name or password") as raised:
        JobServer(url.replace("//", f"//me:{SECRET}@"))
    assert SECRET not in str(raised.value)
