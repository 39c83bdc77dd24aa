"""Sends single gRPC calls on a fixed schedule, over a bare HTTP/2 connection.

A call through Python's gRPC costs its sender nearly as much as it costs the service to refuse it.
On the same two cores, that would measure the sender.
"""

import re
import select
import socket
import struct
import time

DATA, HEADERS, RESET, SETTINGS, PING, GO_AWAY, WINDOW_UPDATE = 0, 1, 3, 4, 6, 7, 8
END_STREAM = ACK = 1
END_HEADERS = 4
TICK_S = 0.02
PATIENCE_S = 70


def _frame(kind, flags, stream, payload=b""):
    return len(payload).to_bytes(3) + struct.pack(">BBI", kind, flags, stream) + payload


def flood(address, method, requests, rate, seconds):
    """For each call: when it was sent, when it ended, and its status code. Times start at 0."""
    fields = {":method": "POST", ":scheme": "http", ":path": method, ":authority": address}
    fields |= {"content-type": "application/grpc", "te": "trailers", "grpc-timeout": "60S"}
    headers = b"".join(
        bytes([0, len(name), *name.encode(), len(value), *value.encode()])
        for name, value in fields.items()
    )
    # Without a table of headers, each status comes as plain text.
    no_table, large_window = struct.pack(">HI", 1, 0), struct.pack(">I", 2**30)
    out = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + _frame(SETTINGS, 0, 0, no_table)
    out += _frame(WINDOW_UPDATE, 0, 0, large_window)
    host, _, port = address.rpartition(":")
    with socket.create_connection((host, int(port))) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        started, total, unread = time.perf_counter(), int(rate * seconds), b""
        sent_s, calls, answered, next_tick_s = [], [], set(), 0.0
        while len(calls) < total:
            now_s = time.perf_counter() - started
            assert now_s < seconds + PATIENCE_S, "some calls got no reply"
            if now_s >= next_tick_s:
                next_tick_s = now_s + TICK_S
                while len(sent_s) < min(rate * now_s, total):
                    stream, request = 2 * len(sent_s) + 1, requests[len(sent_s) % len(requests)]
                    message = struct.pack(">BI", 0, len(request)) + request
                    out += _frame(HEADERS, END_HEADERS, stream, headers)
                    out += _frame(DATA, END_STREAM, stream, message)
                    sent_s.append(now_s)
            if out:
                connection.sendall(out)
                out = b""
            if select.select([connection], [], [], max(next_tick_s - now_s, 0))[0]:
                unread += connection.recv(1 << 20)
            while len(unread) >= 9 and len(unread) >= (end := 9 + int.from_bytes(unread[:3])):
                kind, flags, stream = struct.unpack(">BBI", unread[3:9])
                payload, unread = unread[9:end], unread[end:]
                # HTTP/2 lets a server that has answered reset the stream, with no error.
                is_broken = kind == GO_AWAY or (kind == RESET and stream not in answered)
                assert not is_broken, f"the service broke off: {payload}"
                if kind in (SETTINGS, PING) and not flags & ACK:
                    out += _frame(kind, ACK, 0, payload if kind == PING else b"")
                elif kind == HEADERS and flags & END_STREAM:
                    code = int(re.search(rb"grpc-status[\x01\x02](\d+)", payload)[1])
                    calls.append((sent_s[stream // 2], time.perf_counter() - started, code))
                    answered.add(stream)
    return calls
