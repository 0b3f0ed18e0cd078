"""Hearing of handshakes and disconnections, which ZeroMQ reports only on a socket of their own."""

import uuid

import zmq
from zmq.utils.monitor import parse_monitor_message


class Monitor:
    """The chosen events in the life of a socket's connections. Close it before that socket."""

    def __init__(self, watched: "zmq.Socket[bytes]", events: int) -> None:
        address = f"inproc://monitor-{uuid.uuid4()}"
        self._watched = watched
        watched.monitor(address, events)
        self.socket: zmq.Socket[bytes] = watched.context.socket(zmq.PAIR)
        self.socket.rcvhwm = 0  # no limit, since ZeroMQ stops all its traffic while this queue is full
        self.socket.connect(address)

    def take(self) -> list[tuple[int, int]]:
        """Give the events since the last call, each with its detail, such as an error's code."""
        events = []
        while self.socket.poll(0):
            event = parse_monitor_message(self.socket.recv_multipart())
            events.append((int(event["event"]), int(event["value"])))
        return events

    def close(self) -> None:
        """Stop watching. Closing again does nothing."""
        if not self.socket.closed:
            self._watched.disable_monitor()  # first, or ZeroMQ would wait for ever to report the next event
            self.socket.close(linger=0)
