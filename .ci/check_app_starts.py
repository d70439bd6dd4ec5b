"""Start the installed app on a workspace, and fetch its first screens: python .ci/check_app_starts.py DIR"""

import sys
from pathlib import Path
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from tests.support.app_server import run_app_server

with run_app_server(sys.argv[1]) as address:
    browser = build_opener(ProxyHandler({}), HTTPCookieProcessor())
    assert b"Review and sign off" in browser.open(address).read()
    for path in ("editions/nc-liability/2015-03-01/review", "review.js", "static/app.css", "rate"):
        assert browser.open(address.partition("?")[0] + path).read()
