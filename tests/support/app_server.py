"""The app, served on loopback by a child process."""

import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def run_app_server(workspace):
    """Yield the server's launch URL, which includes the access key."""
    command = [sys.executable, "-m", "filingkit", "open", workspace, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.terminate()
