"""A node's HTTP port, as a scraper or a health check sees it."""

import http.client
import re
from contextlib import closing

from harness.waiting import PATIENCE
from harness.wire import HOST

LAST_ADDRESS = re.compile(r".*serving metrics and health checks on \S+:(\d+)", re.DOTALL)
HTTP_LISTEN = ("--http-listen", f"{HOST}:0")


def http_port(node):
    """Of a node that was started with HTTP_LISTEN."""
    return int(LAST_ADDRESS.match(node.log())[1])


def fetch(port, path, method="GET"):
    """Returns the status and the body."""
    with closing(http.client.HTTPConnection(HOST, port, timeout=PATIENCE)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def metrics_page(node):
    status, page = fetch(http_port(node), "/metrics")
    assert status == 200, page
    return page


def scrape(node):
    """Each sample, under its name and labels as the page spells them, less `kindred_`."""
    samples = [line.rpartition(" ") for line in metrics_page(node).splitlines() if line[0] != "#"]
    return {series.removeprefix("kindred_"): float(value) for series, _, value in samples}
