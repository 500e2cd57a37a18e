"""Sockets on 127.0.0.1: a free port, a relay that damages, and a reader on its own thread."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

from pyconceal.model.stream import AccessUnit

HOST = "127.0.0.1"
PATIENCE = 20  # seconds after which a test fails instead of hanging


def udp_socket(port=0):
    result = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        result.bind((HOST, port))
    except OSError:
        result.close()
        raise
    return result


def free_port(count=4):
    """An even port, the first of `count` free ones."""
    while True:
        with udp_socket() as probe:
            port = probe.getsockname()[1] & ~3
        with suppress(OSError):
            for offset in range(count):
                udp_socket(port + offset).close()
            return port


def send(packets, port):
    with udp_socket() as sender:
        for _, packet in packets:
            sender.sendto(packet, (HOST, port))


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


class Reading:
    """Iterates a source in the background until the block ends."""

    def __init__(self, source):
        self.source, self.units, self.audio, self.error = source, [], [], None
        self.thread = threading.Thread(target=self._run, daemon=True)

    def _run(self):
        try:
            for item in self.source:
                is_video = isinstance(item, AccessUnit)
                self.units.append(item) if is_video else self.audio.append(item.packet)
        except Exception as error:
            self.error = error

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *exception):
        self.source.stop()
        self.thread.join(PATIENCE)
        self.source.close()
        assert not self.thread.is_alive()
        if self.error:
            raise self.error


@contextmanager
def relay(target, drop=(), delay=(), repeat=()):
    """Yields a port that forwards to `target`. Datagrams are picked by their number from 0."""
    port, done = free_port(), threading.Event()

    def forward(listener):
        number, held = 0, []
        while True:
            try:
                data = listener.recv(65535)
            except TimeoutError:
                if done.is_set():
                    return
                continue
            if number in delay:
                held.append((number + 3, data))
            copies = (number not in drop and number not in delay) + (number in repeat)
            for each in [data] * copies + [late for due, late in held if due == number]:
                listener.sendto(each, (HOST, target))
            number += 1

    with udp_socket(port) as listener, udp_socket(port + 1):  # the second takes the RTCP
        listener.settimeout(0.05)
        thread = threading.Thread(target=forward, args=(listener,))
        thread.start()
        try:
            yield port
        finally:
            done.set()
            thread.join()
