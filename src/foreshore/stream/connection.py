"""A subscriber's two sockets, and whether the daemon can be heard on them."""

import json
import time
import weakref
from collections.abc import Sequence
from pathlib import Path

import zmq

from foreshore.stream.keys import read_key
from foreshore.stream.link import Keys, Link
from foreshore.stream.notices import LOG, Outage
from foreshore.stream.wire import Frame, Header, Message, decode

NOT_HEARD_YET = "no heartbeat has been heard yet"
PATIENCE = 8.0  # s without a heartbeat, or without an answer, before the user is told
_FIRST_WAIT, _LONGEST_WAIT = 2.0, 60.0  # s before asking again; it doubles, so that a slow link gets through
_RECONNECTING = 0.05  # s between tries while the daemon is away
_LONGEST_STEP = 2.0  # s that `clock` advances between two looks at the sockets


class Connection:
    """Listens to the daemon's publish socket, and sends requests to its replay socket.

    One request, `question`, is open at a time. It is sent again, ever less often, until it is answered.
    `keys` are the files of the server's public key and of the client's secret key.

    Outages are timed by `clock`, which leaves out the caller's long absences: those are not the daemon's.
    """

    def __init__(
        self, publish: str, replay: str | None, topics: Sequence[str], keys: tuple[Path, Path] | None
    ):
        curve = None
        if keys:
            curve = Keys(
                read_key(keys[0], "public"), read_key(keys[1], "public"), read_key(keys[1], "secret")
            )
        self.question: Header | None = None
        self.clock = 0.0
        self._looked = time.monotonic()
        self._id = 0
        self._wait = _FIRST_WAIT
        self._due = 0.0
        self._heard: float | None = None  # when the last broadcast came
        self._asked: float | None = None  # since when an answer has been due
        self._replay_well = 0.0  # when there was last no reason to blame the replay socket
        self._refused = Outage(f"{publish} accepts this subscriber again")
        self._silent = Outage(f"{publish} is heard again")
        self._unanswered = Outage(f"{replay} can be reached again")
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._links: list[Link] = []
        self._closer = weakref.finalize(self, _close, context, self._links)  # in order, even if forgotten
        self._closer.atexit = False  # another thread may still be receiving then
        try:
            self._links.append(Link(context, publish, curve, topics))
            if replay:
                self._links.append(Link(context, replay, curve, ()))
        except BaseException:
            self.close()
            raise
        self._live = self._links[0]
        self._replay = self._links[1] if replay else None

    @property
    def problem(self) -> str | None:
        """Why the daemon cannot be heard or asked at present, or None."""
        outage = self._refused.text or self._silent.text or self._unanswered.text
        return outage or (NOT_HEARD_YET if self._heard is None else None)

    def ask(self, question: Header | None) -> None:
        """Make this the open request, which the next `receive` sends. None withdraws the one that is open."""
        self.question = question
        self._id += 1
        self._wait = _FIRST_WAIT
        self._due = 0.0
        self._asked = None

    def receive(self, seconds: float) -> tuple[Message, Header | None] | None:
        """Wait up to `seconds` for a message, and return None if no useful one came.

        The message is paired with the request that it answers, or with None if it is a broadcast.
        Broadcasts come first, so that those of a daemon that has stopped precede its successor's answers.
        """
        self._tend()
        if self.question is not None:
            self._send_question()
            seconds = min(seconds, self._due - time.monotonic())
        sockets = [
            (socket, zmq.POLLIN) for link in self._links for socket in (link.socket, link.monitor.socket)
        ]
        ready = dict(zmq.zmq_poll(sockets, max(round(seconds * 1000), 0)))
        if self._live.socket in ready:
            self._heard = self._tick()
            self._refused.end()
            self._silent.end()
            return decode(_frames(self._live)), None
        self._report_publish()
        if self._replay is not None and self._replay.socket in ready:
            return self._take_answer(self._replay)
        self._report_replay()
        return None

    def close(self) -> None:
        self._closer()

    def _tick(self) -> float:
        """Advance `clock`, and return it."""
        now = time.monotonic()
        self.clock += min(now - self._looked, _LONGEST_STEP)
        self._looked = now
        return self.clock

    def _tend(self) -> None:
        """Keep both sockets connected."""
        now = self._tick()
        self._live.tend(now, self._heard or 0.0)
        if self._replay is None:
            return
        if self._replay.tend(now, self._asked):  # the open request was lost with the last session
            self._due, self._wait = 0.0, _FIRST_WAIT
        if self._replay.connected and self._asked is None:
            self._replay_well = now
            if self.question is None:
                self._unanswered.end()
        elif self._heard is None or now - self._heard > PATIENCE / 2:
            self._replay_well = now  # the whole daemon is away, which is another outage

    def _report_publish(self) -> None:
        """Announce that the publish socket refuses this client, or is silent."""
        address = self._live.address
        if self._live.refusal:
            self._refused.begin(f"refused by {address}: {self._live.refusal}; still trying")
        elif self._tick() - (self._heard or 0.0) >= PATIENCE and not self._refused.text:
            cause = "it is connected, but silent" if self._live.connected else "it cannot be reached"
            self._silent.begin(f"no heartbeat from {address} for {PATIENCE:g} s: {cause}; still trying")

    def _report_replay(self) -> None:
        """Announce that the replay socket is out of reach, although the daemon is heard."""
        if self._replay is not None and self.clock - self._replay_well >= PATIENCE:
            cause = self._replay.refusal or (
                "it does not answer" if self._replay.connected else "no connection"
            )
            self._unanswered.begin(
                f"cannot reach replay at {self._replay.address}: {cause}; live tiles still come, "
                "and missed ones will be fetched when it is back"
            )

    def _take_answer(self, replay: Link) -> tuple[Message, Header] | None:
        """Read a reply, and pair it with the open request if it settles that."""
        reply = decode(_frames(replay)[1:])
        if self.question is None or reply.header.get("id") != self._id:
            return None  # a second answer to a question that was repeated, or one to a withdrawn question
        self._asked = None
        self._replay_well = self._tick()
        self._unanswered.end()
        if reply.header.get("error") == "busy":
            LOG.info("the daemon is busy, and will be asked again")
            return None
        question, self.question = self.question, None
        return reply, question

    def _send_question(self) -> None:
        """Send the open request if it is due, and set when to send it again."""
        now = time.monotonic()
        if self._replay is None or self.question is None or now < self._due:
            return
        if self._asked is None:
            self._asked = self.clock
        try:
            request = json.dumps(self.question | {"id": self._id}).encode()
            self._replay.socket.send_multipart([b"", request], zmq.DONTWAIT)
            self._due = now + self._wait
            self._wait = min(2 * self._wait, _LONGEST_WAIT)
        except zmq.Again:  # not connected, which `_report_replay` announces if it lasts
            self._due = now + _RECONNECTING
            self._wait = _FIRST_WAIT


def _close(context: "zmq.Context[zmq.Socket[bytes]]", links: list[Link]) -> None:
    for link in links:
        link.close()
    context.destroy(linger=0)


def _frames(link: Link) -> list[Frame]:
    return [frame.buffer for frame in link.socket.recv_multipart(copy=False)]
