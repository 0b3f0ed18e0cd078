"""A TCP relay on loopback, which stands for the network between a subscriber and the daemon."""

import contextlib
import select
import socket
import threading


class Relay:
    """Passes connections at `address` on to the address `target`, inside a `with` block."""

    def __init__(self, target, port=0):
        self._target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self._sockets = contextlib.ExitStack()
        self._listener = self._sockets.enter_context(socket.create_server(("127.0.0.1", port)))
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._peers = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def freeze(self):
        """Pass nothing more on the present connections, and leave them open, as a firewall may."""
        self._peers = {}

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join()
        self._sockets.close()

    def _run(self):
        while not self._stop.is_set():
            peers = self._peers
            for source in select.select([self._listener, *peers], [], [], 0.02)[0]:
                if source is self._listener:
                    near = self._sockets.enter_context(source.accept()[0])
                    far = self._sockets.enter_context(socket.create_connection(self._target))
                    self._peers.update({near: far, far: near})
                elif source in peers and peers is self._peers and not _forward(source, peers[source]):
                    del peers[peers.pop(source)]


def _forward(source, target):
    """Pass on what has come, and return False if either side has hung up."""
    try:
        target.sendall(data := source.recv(1 << 16))
    except ConnectionError:
        return False
    return bool(data)
