"""Running a live job in the test's own process, and catching what it sends."""

import logging
import select
import signal
import threading
import time
from contextlib import ExitStack, contextmanager

from sources.loopback import HOST, free_port, udp_socket

import pyconceal
from pyconceal.model.status import STATUS


@contextmanager
def on_status(words, action):
    """Calls `action` whenever the job says `words`."""

    class Handler(logging.Handler):
        def emit(self, record):
            if words in record.getMessage():
                action()

    handler = Handler()
    STATUS.addHandler(handler)
    STATUS.setLevel(logging.INFO)
    try:
        yield
    finally:
        STATUS.removeHandler(handler)
        STATUS.setLevel(logging.NOTSET)


def conceal_live(source, datagrams, output, **options):
    """Sends each (port, bytes) once the job listens, and then presses Ctrl-C."""
    pressed = []

    def send():
        with udp_socket() as sender:
            for number, (port, data) in enumerate(datagrams):
                sender.sendto(data, (HOST, port))
                time.sleep(0.002 * (number % 16 == 0))

    def stop(progress):
        if not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))

    with on_status("waiting for video", send):
        return pyconceal.conceal(source, output, method="copy", progress=stop, **options)


@contextmanager
def catching():
    """Yields a port, and a list of what reaches it and the next three: time, port and bytes."""
    port, caught, done = free_port(), [], threading.Event()

    def catch(sockets):
        while (ready := select.select(sockets, [], [], 0.05)[0]) or not done.is_set():
            caught.extend((time.monotonic(), s.getsockname()[1], s.recv(65535)) for s in ready)

    with ExitStack() as stack:
        sockets = [stack.enter_context(udp_socket(port + offset)) for offset in range(4)]
        thread = threading.Thread(target=catch, args=(sockets,))
        thread.start()
        try:
            yield port, caught
        finally:
            done.set()
            thread.join()
