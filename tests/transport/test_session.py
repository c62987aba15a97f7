import random
from collections import deque

import msgpack
import numpy as np
import pytest

from transport.codec import Malformed
from transport.session import ControlFrame, Oversized, Session


class End:
    def __init__(self):
        self.wire, self.heard, self.said = deque(), [], 0
        self.session = Session("token", self.wire.append, largest=100)

    def say(self):
        self.session.send({"type": "number", "value": self.said})
        self.said += 1

    def take(self, frame):
        if message := self.session.accept(ControlFrame.parse(frame)):
            self.heard.append(message["value"])


@pytest.mark.parametrize("loss", [0.0, 0.1, 0.6])
def test_each_message_arrives_once_and_in_order_whatever_is_lost(loss):
    for seed in range(40):
        draw, ends = random.Random(seed), (End(), End())
        for _ in range(400):
            sender, receiver = draw.sample(ends, 2)
            match draw.choices(["say", "beat", "carry", "echo", "reset"], [6, 3, 16, 1, loss])[0]:
                case "say":
                    sender.say()
                case "beat":
                    sender.session.beat(now=True)
                case "carry" if sender.wire:
                    frame = sender.wire.popleft()
                    if draw.random() >= loss:
                        receiver.take(frame)
                case "echo" if sender.wire:  # an old connection delivers beside the new one
                    receiver.take(draw.choice(sender.wire))
                case "reset":
                    sender.wire.clear()
            assert receiver.heard == list(range(len(receiver.heard)))
        for sender, receiver in [ends, ends[::-1]] * 4:
            sender.session.beat(now=True)
            while sender.wire:
                receiver.take(sender.wire.popleft())
        for sender, receiver in (ends, ends[::-1]):
            assert receiver.heard == list(range(sender.said)), seed
            assert sender.said > 10 and sender.session.flushed


def test_many_requests_get_one_repeat():
    end = End()
    end.say()
    for _ in range(100):
        end.take(msgpack.packb(["token", 0, 0, True, None]))
    end.session.beat()
    assert sum(ControlFrame.parse(frame).body is not None for frame in end.wire) == 2


def test_a_repeat_has_the_values_of_the_first_sending():
    end, values = End(), np.zeros(2)
    end.session.send({"type": "state", "value": values})
    values += 1
    end.take(msgpack.packb(["token", 0, 0, True, None]))
    end.session.beat()
    assert end.wire[0] == end.wire[1]


def test_an_oversized_message_is_refused_by_its_sender_and_leaves_no_gap():
    sender, receiver = End(), End()
    with pytest.raises(Oversized, match="limit of 100"):
        sender.session.send({"type": "setup", "value": bytes(101)})
    sender.say()
    receiver.take(sender.wire.popleft())
    assert receiver.heard == [0]


def test_a_malformed_body_does_not_block_the_next():
    end = End()
    with pytest.raises(Malformed):
        end.take(msgpack.packb(["token", 1, 0, False, msgpack.packb([1])]))
    end.take(msgpack.packb(["token", 2, 0, False, msgpack.packb({"type": "n", "value": 7})]))
    assert end.heard == [7]
