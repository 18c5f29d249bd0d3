"""FDSN and SeedLink servers on loopback, which misbehave as they are told."""

import io
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import obspy
from obspy.io.mseed.util import get_record_information


class Packet(NamedTuple):
    start: obspy.UTCDateTime
    end: obspy.UTCDateTime
    network: str
    station: str
    channel: str
    content: bytes


def packets_of(archive):
    """An archive as records of 512 bytes, in order of time. ObsPy reads their headers."""
    packets = []
    for path in sorted(archive.rglob("*.D.*")):
        packed = io.BytesIO()
        obspy.read(path).write(packed, format="MSEED", reclen=512)
        content = packed.getvalue()
        for at in range(0, len(content), 512):
            info = get_record_information(io.BytesIO(record := content[at : at + 512]))
            names = ("starttime", "endtime", "network", "station", "channel")
            packets.append(Packet(*(info[name] for name in names), record))
    return sorted(packets, key=lambda packet: packet.start.ns)


@contextmanager
def running(server, packets, faults):
    """Each request or connection takes the next of `faults`."""
    server.packets, server.faults, server.heard = packets, iter(faults), []
    server.daemon_threads, server.block_on_close = True, False
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def fdsn_server(packets, faults=(), stations=b"", longest_s=1e9):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Fdsn)
    server.stations, server.longest_s = stations, longest_s
    server.url = f"http://127.0.0.1:{server.server_port}"
    return running(server, packets, faults)


def seedlink_server(packets, faults=()):
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), SeedLink)
    server.url = f"seedlink://127.0.0.1:{server.server_address[1]}"
    return running(server, packets, faults)


class Fdsn(BaseHTTPRequestHandler):
    def do_GET(self):
        path, query = urlsplit(self.path)[2], dict(parse_qsl(urlsplit(self.path).query))
        if path == "/fdsnws/station/1/query":
            return self.answer(200, self.server.stations)
        if path != "/fdsnws/dataselect/1/query":
            return self.answer(404)
        fault = next(self.server.faults, None)
        self.server.heard.append((time.monotonic(), query, fault))
        start, end = (obspy.UTCDateTime(query[name]) for name in ("starttime", "endtime"))
        if fault == "stall":
            return time.sleep(2)
        if isinstance(fault, int) or end - start > self.server.longest_s:
            return self.answer(fault if isinstance(fault, int) else 413)
        wanted = [
            p
            for p in self.server.packets
            if p.station == query["station"] and p.end >= start and p.start <= end
            if any(fnmatchcase(p.channel, pattern) for pattern in query["channel"].split(","))
        ]
        body = b"".join(p.content for p in sorted(wanted, key=lambda p: p.channel))
        return self.answer(200 if body else 204, body, fault)

    def answer(self, status, body=b"", fault=None):
        self.send_response(status)
        if status == 429:
            self.send_header("Retry-After", "1")
        if fault != "unannounced drop":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2 + 100] if fault else body)

    def log_message(self, *_):
        pass


class SeedLink(socketserver.StreamRequestHandler):
    """A fault is ("drop" or "stall", after how many packets)."""

    def handle(self):
        actions, station = {}, None
        for line in self.rfile:
            verb, *words = line.decode().split()
            self.server.heard.append(line.decode().strip())
            if verb == "END":
                break
            if verb == "HELLO":
                self.wfile.write(b"SeedLink v3.1 (test)\r\nloopback\r\n")
                continue
            station = words[0] if verb == "STATION" else station
            if verb in ("DATA", "FETCH", "TIME"):
                actions[station] = (verb, words)
            self.wfile.write(b"OK\r\n")
        with suppress(OSError):
            self.stream(actions, *next(self.server.faults, (None, -1)))

    def stream(self, actions, fault, after):
        counts = dict.fromkeys(actions, -1)
        for packet in self.server.packets:
            counts[packet.station] += 1
            verb, words = actions[packet.station]
            if verb == "TIME":
                start, *end = (obspy.UTCDateTime(*map(int, w.split(","))) for w in words)
                wanted = packet.end >= start and not (end and packet.start > end[0])
            else:
                wanted = not words or counts[packet.station] >= int(words[0], 16)
            if wanted:
                frame = b"SL%06X" % counts[packet.station] + packet.content
                self.wfile.write(frame if (after := after - 1) else frame[:200])
                if after == 0:
                    return time.sleep(2 * (fault == "stall"))
        if any(verb == "DATA" or (verb, len(w)) == ("TIME", 1) for verb, w in actions.values()):
            return self.rfile.read()
        return self.wfile.write(b"END")
