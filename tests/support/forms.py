"""The app through Flask's test client, and the requests that its pages' forms would send."""

from collections import deque
from dataclasses import dataclass
from urllib.parse import urldefrag, urljoin, urlsplit

from lxml import html

from filingkit.web.security import AccessControl
from filingkit.web.server import create_app

HOST = "127.0.0.1:1"


def create_client(workspace):
    access_control = AccessControl(1)
    app = create_app(workspace, access_control, can_switch_workspace=True)
    app.config["SERVER_NAME"] = HOST
    client = app.test_client()
    client.environ_base["HTTP_ORIGIN"] = f"http://{HOST}"
    client.get(f"/?key={access_control.key}")
    return client


def get_endpoint(client, url, method):
    return client.application.url_map.bind(HOST).match(urlsplit(url).path, method)[0]


def list_post_rules(client):
    return [rule for rule in client.application.url_map.iter_rules() if "POST" in rule.methods]


@dataclass(frozen=True)
class SubmitButton:
    """One way to submit one form. `element` is the button's lxml element."""

    element: html.HtmlElement
    form: html.FormElement

    @property
    def url(self):
        return self.element.get("formaction") or self.form.get("action")

    @property
    def label(self):
        return self.element.text_content().strip()

    def list_default_fields(self):
        """Return the (name, value) pairs that a browser would send if nothing were typed."""
        fields = [(name, value or "") for name, value in self.form.form_values()]
        return fields + [(self.element.get("name"), self.element.get("value", ""))] * bool(self.element.get("name"))


def list_submit_buttons(document):
    selector = ".//button[not(@type) or @type='submit'] | .//input[@type='submit']"
    forms = document.xpath("//form[@method='post']")
    return [SubmitButton(element, form) for form in forms for element in form.xpath(selector)]


def crawl_pages(client):
    """Yield the URL and the parsed document of each page that links lead to, except downloads and documents."""
    queue, seen_urls = deque(["/"]), {"/"}
    while queue:
        url = queue.popleft()
        with client.get(url) as response:
            assert response.status_code == 200, url
            if response.mimetype != "text/html" or "sandbox" in response.headers["Content-Security-Policy"]:
                continue
            document = html.fromstring(response.text)
        yield url, document
        for href in document.xpath("//a[not(@download)]/@href"):
            if (link_url := urldefrag(urljoin(url, href)).url) not in seen_urls:
                seen_urls.add(link_url)
                queue.append(link_url)
