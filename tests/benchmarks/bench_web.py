"""Open pages against the scan, and stalled ones against the server's memory.

The kiln runs under MPC in real time. A page is a thread that sends the requests of the Control
view, its busiest, once a second for 20 s: real browsers would compete with the server for the
cores. A stalled page asks for 1000 replies and reads none.
"""

import json
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import psutil

from sim.testing import served
from tests.benchmarks.harness import Result
from tests.gateways.web.rig import Caller

PAGES, WATCHED_S, STALLED_S = 10, 20, 8
KILN = "/api/units/kiln"


def _page(api, tags):
    after = ""
    with closing(api.connect()) as connection:
        for _ in range(WATCHED_S):
            began = time.monotonic()
            trend = f"{KILN}/trend?tags={tags}&span_s=600{after}"
            for path in ("/api/units", f"{KILN}/values", f"{KILN}/inside", trend):
                connection.request("GET", path)
                reply = connection.getresponse()
                body = reply.read()
                assert reply.status == 200, body
            if len(times_s := json.loads(body)["time_s"]) > 1:
                after = f"&after_s={times_s[-2]}"
            time.sleep(max(0.0, began + 1 - time.monotonic()))


def _stall(api, stack):
    """Ask for some 100 MB of replies, and read none of them."""
    request = f"GET {KILN} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    connection = stack.enter_context(socket.create_connection(("127.0.0.1", api.port), 1))
    with suppress(TimeoutError):
        connection.sendall(1000 * request)


def run():
    with served("kiln", "--control", "mpc", "--paused") as server:
        api, process = Caller(server.http), psutil.Process(server.process.pid)
        described = api(KILN).body["tags"]
        tags = ",".join([t["name"] for t in described if t["group"] in ("loop", "output")][:48])
        api.advance(590, "kiln")  # so that the filter and the MPC take a turn while watched
        unseen_mb = process.memory_info().rss / 1e6
        api(f"{KILN}/inside")
        api.write({"sim.paused": False}, "kiln")

        cpu_s, began = sum(process.cpu_times()[:2]), time.monotonic()
        with ThreadPoolExecutor(PAGES) as pages:
            list(pages.map(lambda _: _page(api, tags), range(PAGES)))
        share = (sum(process.cpu_times()[:2]) - cpu_s) / (time.monotonic() - began)
        scans = api.read("status.time_s", "kiln") - 590
        assert scans >= WATCHED_S - 1
        overruns = api.read("status.overruns", "kiln")
        yield Result(f"overruns with {PAGES} pages", "scans", overruns / scans, 0, at_most=True)
        yield Result(f"server's CPU with {PAGES} pages", "one core", share, 0.15, at_most=True)

        before_mb = process.memory_info().rss / 1e6
        with ExitStack() as stack:
            for _ in range(PAGES):
                _stall(api, stack)
            time.sleep(STALLED_S)
            after_mb = process.memory_info().rss / 1e6
            assert api("/healthz").status == 200
        sizes = f"{unseen_mb:.0f} MB with no page, {before_mb:.0f} open, {after_mb:.0f} stalled"
        print(sizes, file=sys.stderr)
        growth = after_mb / before_mb
        yield Result(f"memory with {PAGES} stalled pages", "before", growth, 1.02, at_most=True)
