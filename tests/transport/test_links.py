import math
import select
import socket
import threading
from types import SimpleNamespace

import msgpack
import pytest
import zmq

from transport import links
from transport.keys import KeyPair, secure_client
from transport.links import SLACK, Publisher, Subscriber
from transport.sockets import LOOPBACK, bind, make_socket


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(links, "SLICE", 0.01)


@pytest.fixture
def quick_redial(monkeypatch):
    monkeypatch.setattr(links, "_FIRST_REDIAL", 0.1)


def values(step):
    return step.to_bytes(8, "little")


def subscribe(context, publisher, own, keys=None, endpoint=None):
    subscriber = Subscriber(context, own, 8, keys)
    subscriber.connect(endpoint or publisher.endpoint, publisher.key)
    return subscriber


@pytest.fixture
def pair(contexts, pump):
    """A publisher that keeps 100 frames, and its out-neighbour 1, subscribed."""

    def pair(secure=False, via=lambda endpoint: endpoint):
        ours, theirs = (KeyPair.generate() if secure else None for _ in range(2))
        publisher = Publisher(contexts(), LOOPBACK, None, ours)
        publisher.keep(100)
        publisher.allow(1, theirs.public if secure else "")
        subscriber = subscribe(contexts(), publisher, 1, theirs, via(publisher.endpoint))
        pump(lambda: publisher.subscribed, publisher.serve)
        return publisher, subscriber

    return pair


class Relay:
    """A TCP relay that can swallow what it carries, and then cut the connection."""

    def __init__(self):
        self.swallowing, self.swallowed, self.cut, self.closed = False, 0, False, False
        self._listener = socket.create_server((LOOPBACK, 0))
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def to(self, endpoint):
        self._port = int(endpoint.rpartition(":")[2])
        self._thread.start()
        return f"tcp://{LOOPBACK}:{self._listener.getsockname()[1]}"

    def close(self):
        self.closed = True
        self._thread.join()
        self._listener.close()

    def _serve(self):
        while not self.closed:
            if select.select([self._listener], [], [], 0.01)[0]:
                near, far = self._listener.accept()[0], socket.socket()
                with near, far:
                    far.connect((LOOPBACK, self._port))
                    self._carry({near: far, far: near})
                self.cut = self.swallowing = False

    def _carry(self, other):
        while not (self.cut or self.closed):
            for end in select.select(list(other), [], [], 0.01)[0]:
                try:
                    if not (data := end.recv(65536)):
                        return
                    self.swallowed += len(data) * self.swallowing
                    other[end].sendall(b"" if self.swallowing else data)
                except OSError:
                    return


@pytest.fixture
def relay():
    yield (relay := Relay())
    relay.close()


def test_nothing_is_lost_after_the_handshake_of_every_out_neighbour(contexts, pump):
    publisher, context = Publisher(contexts(), LOOPBACK, None, None), contexts()
    for own in range(8):
        publisher.allow(own, "")
    subscribers = [subscribe(context, publisher, own) for own in range(8)]
    pump(lambda: publisher.subscribed == set(range(8)), publisher.serve)
    publisher.publish(0, 0.0, values(7))  # it keeps none for repeating
    assert [pump(lambda each=each: each.expect(0)) for each in subscribers] == [values(7)] * 8
    assert publisher.dropped == 0


def test_subscriber_10_does_not_pass_for_subscriber_1(contexts, pump):
    publisher = Publisher(contexts(), LOOPBACK, None, None)
    publisher.allow(1, "")
    publisher.allow(10, "")
    held = subscribe(contexts(), publisher, 10), subscribe(contexts(), publisher, 100)
    pump(lambda: publisher.subscribed and publisher.dropped, publisher.serve)
    assert (publisher.subscribed, publisher.dropped, len(held)) == ({10}, 1, 2)


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("noticed", [True, False], ids=["reset", "black hole"])
def test_frames_lost_with_a_connection_are_sent_again(
    pair, relay, pump, secure, noticed, quick_redial
):
    publisher, subscriber = pair(secure, via=relay.to)
    publisher.publish(0, 0.0, values(0))
    assert pump(lambda: subscriber.expect(0), publisher.serve) == values(0)
    relay.swallowing = True
    for step in range(1, 50):
        publisher.publish(step, 0.0, values(step))
    pump(lambda: relay.swallowed)
    relay.cut = noticed
    for step in range(1, 50):
        assert pump(lambda step=step: subscriber.expect(step), publisher.serve) == values(step)
    assert (subscriber.counts.received, subscriber.counts.malformed) == (50, 0)
    assert noticed or subscriber.counts.redials


def test_a_subscriber_that_was_dropped_at_the_high_water_mark_recovers(pair, pump, quick_redial):
    publisher, subscriber = pair()
    publisher.socket.sndhwm = subscriber.socket.rcvhwm = 2
    for step in range(100):
        publisher.publish(step, 0.0, values(step))
    publisher.socket.sndhwm = 4096
    for step in range(100):
        assert pump(lambda step=step: subscriber.expect(step), publisher.serve) == values(step)


def test_malformed_frames_are_dropped_and_counted(pair, pump):
    publisher, subscriber = pair()
    tag, good = publisher.key[:8], values(1)
    bad = [
        [tag, 0, 0.0],
        [tag, 0, 0.0, good, 1],
        [tag, 0, 0.0, good[:-1]],
        [tag, 0, 0.0, good + bytes(1_000)],
        [tag, 0, 0.0, "12345678"],
        [tag, False, 0.0, good],
        [tag, -1, 0.0, good],
        [tag, 2**63, 0.0, good],
        [tag, 0, math.nan, good],
        ["stranger", 0, 0.0, good],
        {"a": 1, "b": 2, "c": 3, "d": 4},
        None,
    ]
    frames = [*map(msgpack.packb, bad), b"", b"\xc1", b"\x91" * 5_000, b"\xdd\xff\xff\xff\xff"]
    for frame in frames:
        publisher.socket.send(frame)
    publisher.publish(0, 0.0, values(5))
    assert pump(lambda: subscriber.expect(0)) == values(5)
    assert subscriber.counts.malformed == len(frames)


def test_a_link_recovers_from_a_frame_that_libzmq_hangs_up_on(pair, pump, quick_redial):
    publisher, subscriber = pair()
    publisher.socket.send(bytes(SLACK + 9))
    publisher.publish(0, 0.0, values(5))
    assert pump(lambda: subscriber.expect(0), publisher.serve) == values(5)
    assert subscriber.counts.redials >= 1


def test_in_a_crowd_a_silence_within_the_lull_is_no_reason_to_dial_anew(contexts, monkeypatch):
    publisher = Publisher(contexts(), LOOPBACK, None, None)
    subscriber = Subscriber(contexts(), 1, 8, None, lull=20.0)
    subscriber.connect(publisher.endpoint, publisher.key)
    redials = []
    for now in (100.0, 119.0, 121.0):
        monkeypatch.setattr(links, "time", SimpleNamespace(monotonic=lambda now=now: now))
        subscriber.redial_if_quiet()
        redials.append(subscriber.counts.redials)
    assert (redials, subscriber.socket.rcvtimeo) == ([0, 0, 1], 500)


def test_a_trickle_of_wrong_frames_does_not_keep_an_agent_from_its_duties(pair):
    publisher, subscriber = pair()
    subscriber.socket.rcvtimeo = 60_000
    returned, sent = threading.Event(), []

    def trickle():
        while not returned.wait(0.005) and len(sent) < 3_000:
            sent.append(publisher.socket.send(b"wrong"))

    (thread := threading.Thread(target=trickle)).start()
    assert subscriber.expect(0) is None
    returned.set()
    thread.join()
    assert len(sent) < 3_000


def test_real_time_takes_the_newest_frame_that_is_not_from_the_future(pair, pump):
    publisher, subscriber = pair()
    for step in (0, 1, 2**40, *range(2, 500)):
        publisher.publish(step, 1.0, values(step))
    pump(lambda: subscriber.counts.received == 501, lambda: subscriber.collect(1.25, 0.0))
    assert subscriber.newest(3) == (3, values(3))
    assert subscriber.newest(3) is None
    assert subscriber.newest(1_000) == (499, values(499))
    assert (subscriber.counts.timed, subscriber.counts.latency_max) == (501, 0.25)


def test_junk_sent_to_a_publisher_is_counted(pair, contexts, pump):
    publisher, subscriber = pair()
    stranger = make_socket(contexts(), zmq.XSUB, -1)
    stranger.connect(publisher.endpoint)
    for frame in (b"\x00never subscribed", b"\x01other", b"text", b"\x02"):
        stranger.send(frame)
    pump(lambda: publisher.dropped >= 3, publisher.serve)
    publisher.publish(0, 0.0, values(5))
    assert pump(lambda: subscriber.expect(0)) == values(5)


def test_without_a_listed_key_nothing_can_be_read(pair, contexts, pump):
    publisher, subscriber = pair(secure=True)
    unlisted = subscribe(contexts(), publisher, 1, KeyPair.generate())
    plain = subscribe(contexts(), publisher, 1)
    pump(lambda: publisher.gate.refused, publisher.serve)
    for step in range(10):
        publisher.publish(step, 0.0, values(step))
        assert pump(lambda step=step: subscriber.expect(step), publisher.serve) == values(step)
        assert not (unlisted.socket.poll(0) or plain.socket.poll(0))


def test_an_out_neighbour_cannot_subscribe_as_another(pair, contexts, pump):
    publisher, _ = pair(secure=True)
    second, third = KeyPair.generate(), KeyPair.generate()
    publisher.allow(2, second.public)
    publisher.allow(3, third.public)
    held = subscribe(contexts(), publisher, 3, second)
    pump(lambda: publisher.dropped, publisher.serve)
    assert publisher.subscribed == {1} and held


def test_the_key_of_a_past_life_is_no_longer_let_in(pair, contexts, pump):
    publisher, _ = pair(secure=True)
    past = KeyPair.generate()
    publisher.allow(2, past.public)
    publisher.allow(2, KeyPair.generate().public)
    held = subscribe(contexts(), publisher, 2, past)
    pump(lambda: publisher.gate.refused, publisher.serve)
    assert publisher.subscribed == {1} and held


@pytest.mark.parametrize("curve", [True, False])
def test_nobody_can_publish_in_a_neighbours_place(contexts, pump, quick_redial, curve):
    own, neighbour = KeyPair.generate(), KeyPair.generate()
    impostor = Publisher(contexts(), LOOPBACK, None, KeyPair.generate() if curve else None)
    impostor.allow(1, own.public)
    subscriber = Subscriber(contexts(), 1, 8, own)
    subscriber.connect(impostor.endpoint, neighbour.public)
    frame = msgpack.packb([neighbour.public[:8], 0, 0.0, values(5)])
    duties = impostor.serve, lambda: impostor.socket.send(frame), lambda: subscriber.expect(0)
    pump(lambda: subscriber.counts.redials == 2, *duties)
    assert subscriber.counts.received == subscriber.counts.malformed == 0


def test_a_listed_key_cannot_send_through_a_publisher(pair, contexts, pump):
    publisher, subscriber = pair(secure=True)
    keys = KeyPair.generate()
    publisher.allow(2, keys.public)
    insider = make_socket(contexts(), zmq.XSUB, -1)
    secure_client(insider, keys, publisher.key)
    insider.connect(publisher.endpoint)
    insider.send(msgpack.packb([publisher.key[:8], 0, 0.0, values(666)]))
    pump(lambda: publisher.dropped, publisher.serve)
    publisher.publish(0, 0.0, values(5))
    assert pump(lambda: subscriber.expect(0)) == values(5)


def test_binding_names_what_is_wrong(contexts):
    first, second = (make_socket(contexts(), zmq.XPUB, -1) for _ in range(2))
    port = bind(first, LOOPBACK)
    with pytest.raises(OSError, match=rf"127.0.0.1: no free port \({port}\)"):
        bind(second, LOOPBACK, [port])


def test_closing_with_unread_frames_does_not_hang(pair):
    publisher, _ = pair()
    for step in range(2_000):
        publisher.publish(step, 0.0, bytes(8_000))
    publisher.socket.close()
    publisher.socket.context.term()
    assert publisher.socket.context.closed
