"""Exits with 0 if the RBC in this container answers on /healthz.

Not /readyz: an RBC that waits for its interlocking is well, and a restart would not help it.
"""

import os
import sys
from http.client import HTTPConnection, HTTPException  # unlike urllib, it heeds no proxy

host, port = os.environ.get("RBC_HOST", "127.0.0.1"), os.environ.get("RBC_HTTP_PORT", "8080")
host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
try:
    connection = HTTPConnection(host, int(port), timeout=3)
    connection.request("GET", "/healthz")
    status = connection.getresponse().status
except (OSError, HTTPException, ValueError) as error:
    sys.exit(f"no RBC answers at {host}:{port}: {error}")
if status != 200:
    sys.exit(f"/healthz at {host}:{port} answers {status}")
