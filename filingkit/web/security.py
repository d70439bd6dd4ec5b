"""Access control: the access key and session cookie, Host and Origin checks, and content security policies."""

import secrets
from dataclasses import dataclass, field

from flask import Flask, Response, abort, request

MAX_UPLOAD_BYTES = 200_000_000
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
#: For documents that a workspace's templates may have generated. They run no script and have an opaque origin.
DOCUMENT_SECURITY_POLICY = (
    "sandbox; default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'; "
    "form-action 'none'; base-uri 'none'; frame-ancestors 'self'"
)
_SECURITY_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_MISSING_KEY_MESSAGE = (
    "This browser window does not have filingkit's access key. Double-click Open filingkit again, or open the full "
    "address that filingkit printed when it started."
)


@dataclass
class AccessControl:
    """Admits only a local browser that has opened `launch_url`, and only requests from the app's own pages."""

    port: int = 0
    key: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    _session_token: str = field(default_factory=lambda: secrets.token_urlsafe(24))

    @property
    def launch_url(self) -> str:
        return f"http://127.0.0.1:{self.port}/?key={self.key}"

    def register_hooks(self, app: Flask) -> None:
        app.config.update(MAX_CONTENT_LENGTH=MAX_UPLOAD_BYTES, MAX_FORM_PARTS=20_000, MAX_FORM_MEMORY_SIZE=5_000_000)
        app.before_request(self._authorize_request)
        app.after_request(_add_security_headers)

    def _authorize_request(self) -> Response | None:
        """Abort an unauthorized request with status 403. Exchange a valid access key for the session cookie."""
        host = request.headers.get("Host", "")
        if host not in (f"127.0.0.1:{self.port}", f"localhost:{self.port}"):
            abort(403, "filingkit responds only at the address that it printed when it started.")
        is_read_only = request.method in ("GET", "HEAD")
        if request.headers.get("Origin", f"http://{host}" if is_read_only else "") != f"http://{host}":
            abort(403, "The request was rejected because it did not come from one of filingkit's pages.")
        cookie_name = f"filingkit-{self.port}"  # A browser shares cookies among all the ports of a host.
        if is_read_only and _matches_secret(request.args.get("key"), self.key):
            response = Response(status=303, headers={"Location": "/"})
            response.set_cookie(cookie_name, self._session_token, httponly=True, samesite="Strict")
            return response
        if request.endpoint != "static" and not _matches_secret(request.cookies.get(cookie_name), self._session_token):
            abort(403, _MISSING_KEY_MESSAGE)
        return None


def _matches_secret(candidate: str | None, secret: str) -> bool:
    return secrets.compare_digest((candidate or "").encode(), secret.encode())


def _add_security_headers(response: Response) -> Response:
    response.headers.update(_SECURITY_HEADERS)
    response.headers.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def sandbox_response(response: Response) -> Response:
    """Apply `DOCUMENT_SECURITY_POLICY` to `response`, and return it."""
    response.headers["Content-Security-Policy"] = DOCUMENT_SECURITY_POLICY
    return response
