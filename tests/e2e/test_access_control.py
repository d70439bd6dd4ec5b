"""Access control and path confinement, against a server that the tests start on loopback."""

import json
import os
import shutil
import subprocess
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from filingkit.web.forms.base import sanitize_file_name
from filingkit.web.security import MAX_UPLOAD_BYTES
from filingkit.web.server import _create_listening_socket
from tests.support.app_server import run_app_server
from tests.support.paths import NC, get_edition_directory


class Client:
    def __init__(self, url, workspace):
        self.url, self.workspace, self.cookie = urlsplit(url), workspace, ""
        self.login_response = self.send_request(f"/?{self.url.query}")
        self.cookie = self.login_response.headers["Set-Cookie"].partition(";")[0]

    def send_request(self, path, body=None, **headers):
        request_headers = {"Cookie": self.cookie} | ({} if body is None else {"Origin": f"http://{self.url.netloc}"})
        request_headers |= {} if body is None else {"Content-Type": "application/x-www-form-urlencoded"}
        request_headers |= {name.replace("_", "-"): value for name, value in headers.items()}
        connection = HTTPConnection(self.url.netloc, timeout=60)
        connection.request(
            "GET" if body is None else "POST",
            path,
            body,
            {name: value for name, value in request_headers.items() if value},
        )
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    def upload_file(self, path, field, name, content):
        part = f'--B\r\nContent-Disposition: form-data; name="{field}"; filename="{name}"\r\n\r\n{content}\r\n--B--\r\n'
        return self.send_request(path, part.encode(), Content_Type="multipart/form-data; boundary=B")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    workspace = tmp_path_factory.mktemp("outside") / "work"
    shutil.copytree(get_edition_directory(NC), workspace / "extracted" / NC)
    (workspace.parent / "secret.html").write_text("not for the app")
    with run_app_server(workspace) as url:
        yield Client(url, workspace)


def test_server_listens_only_on_loopback(client):
    with _create_listening_socket(0) as listener:
        assert listener.getsockname()[0] == client.url.hostname == "127.0.0.1"


def test_access_key_is_exchanged_for_same_site_cookie(client):
    cookie = client.login_response.headers["Set-Cookie"]
    assert (client.login_response.status, client.login_response.headers["Location"]) == (303, "/")
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie and client.url.query[4:] not in cookie
    assert client.send_request("/").status == 200
    for path, cookie_value in (("/", ""), ("/?key=wrong", ""), ("/?key=%C3%A9", ""), ("/", f"{client.cookie}x")):
        response = client.send_request(path, Cookie=cookie_value)
        assert response.status == 403 and "work" not in response.text


def test_foreign_host_or_origin_is_rejected(client):
    signoff_path, port = f"/editions/{NC}/approve", client.url.port
    assert client.send_request("/", Host=f"elsewhere.invalid:{port}").status == 403
    assert client.send_request(f"/?{client.url.query}", Host="elsewhere.invalid").status == 403
    for origin in ("http://elsewhere.invalid", f"http://127.0.0.1:{port + 1}", "null", ""):
        assert client.send_request(signoff_path, "who=X", Origin=origin).status == 403
    assert client.send_request(signoff_path, "who=X&state=old").status == 409


@pytest.mark.parametrize("path", ["/", f"/editions/{NC}/review", "/rate", "/missing"])
def test_every_page_has_strict_content_security_policy(client, path):
    policy = client.send_request(path).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "script-src 'self';" in policy and "unsafe" not in policy


def test_workspace_templates_and_file_names_cannot_inject_scripts(client):
    (client.workspace / "templates").mkdir()
    for name in ("review.html", "review.js", "comparison.html"):
        (client.workspace / "templates" / name).write_text("<script>planted()</script>")
    assert not any("planted" in client.send_request(path).text for path in (f"/editions/{NC}/review", "/review.js"))
    document = client.send_request(f"/editions/{NC}/history/1/1")
    assert "planted" in document.text and document.headers["Content-Security-Policy"].startswith("sandbox; default-src")
    (client.workspace / "source_pdfs").mkdir()
    (client.workspace / "source_pdfs" / ("a'&b.xyz" if os.name == "nt" else "<img src=x onerror=f()>.xyz")).write_text(
        ""
    )
    assert ".xyz" in client.send_request("/").text and "<img" not in client.send_request("/").text


def test_nothing_outside_the_workspace_is_served_or_written(client):
    (client.workspace / "results" / "a").mkdir(parents=True)
    (client.workspace / "results" / "a" / "link.html").symlink_to(client.workspace.parent / "secret.html")
    for file in (
        "link.html",
        "../../../secret.html",
        "..%2F..%2F..%2Fsecret.html",
        f"../../extracted/{NC}/table_a.csv",
    ):
        assert client.send_request(f"/results/a/files/{file}").status == 404
    assert client.send_request("/editions/../../overview").status == 404
    assert client.upload_file("/compare/tables", "pdf", "../../../../planted.pdf", "x").status == 200
    assert [path.parent.name for path in client.workspace.parent.rglob("planted.pdf")] == ["given"]
    response = client.upload_file(
        "/exhibits/developments", "triangle", "s.toml", 'triangle = "../../../../secret.html"'
    )
    assert response.status == 422 and "another folder" in json.loads(response.text)["faults"]["triangle"]
    assert [sanitize_file_name(name) for name in ("C:\\a\\b.pdf", "con.pdf", "..", "a:b")] == [
        "b.pdf",
        "_con.pdf",
        "_",
        "a_b",
    ]


def test_oversized_upload_is_rejected_before_it_is_received(client):
    assert client.send_request("/read", b"", Content_Length=str(2 * MAX_UPLOAD_BYTES + 1)).status == 413


@pytest.mark.skipif(os.name == "nt", reason="the launcher is for macOS and Linux")
def test_launcher_opens_its_workspace(run, tmp_path):
    run("init", "my work")
    assert b'open "%~dp0."' in (tmp_path / "my work" / "Open filingkit.cmd").read_bytes()
    launcher, environment = tmp_path / "my work" / "Open filingkit.command", os.environ | {"BROWSER": "true"}
    with subprocess.Popen([launcher], stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            assert "my work" in Client(server.stdout.readline().split()[-1], None).send_request("/").text
        finally:
            server.terminate()
