"""The Python link against the firmware's own server, over a line that misbehaves. Time is simulated."""

import ctypes
import random
import struct
import subprocess

import pytest

from mimpc.hil import BoardError
from mimpc.hil._frames import Decoder, encode
from mimpc.hil._interface import Interface
from mimpc.hil._link import Link
from mimpc.hil._protocol import Counter, Kind, Request, read_hello
from tests.hil.rigs import PROBE, server_sources

INTERFACE, HELLO = Interface(PROBE), Request(Kind.HELLO)


class Frame(ctypes.Structure):
    _fields_ = (("bytes", ctypes.c_void_p), ("length", ctypes.c_size_t))


@pytest.fixture(scope="module")
def server(require_tools, tmp_path_factory):
    require_tools("gcc")
    folder = tmp_path_factory.mktemp("server")
    subprocess.run(
        ["gcc", "-shared", "-fPIC", *server_sources(folder), "-o", folder / "server.so"], check=True
    )
    library = ctypes.CDLL(str(folder / "server.so"))
    library.hil_server_receive.restype = Frame
    return library


def intact(frame):
    return [(0, frame)]


class Line:
    """A fault turns a frame into pairs of a delay and the bytes that arrive after it."""

    baudrate, in_waiting = 115_200, 0

    def __init__(self, server, outward=intact, inward=intact):
        self.server, self.outward, self.inward = server, outward, inward
        self.now, self.to_board, self.to_host = 0.0, [], []
        server.hil_server_init(0)

    def link(self, timeout=10):
        return Link(self, timeout, clock=lambda: self.now)

    def write(self, data):
        self.to_board += [(self.now + delay, part) for delay, part in self.outward(data)]

    def read(self, _size):
        self.now += 0.02
        for byte in self.due(self.to_board):
            reply = self.server.hil_server_receive(byte)
            if reply.length:
                parts = self.inward(ctypes.string_at(reply.bytes, reply.length))
                self.to_host += [(self.now + delay, part) for delay, part in parts]
        return self.due(self.to_host)

    def due(self, queue):
        arrived = b"".join(part for time, part in queue if time <= self.now)
        queue[:] = [(time, part) for time, part in queue if time > self.now]
        return arrived


def step(link, value):
    request = INTERFACE.steps(1, {"x": [1, value], "reference": 1, "disturbance": None})[0]
    return INTERFACE.replies([link.exchange(request)])[0]


def flip(frame, bit):
    return frame[: bit // 8] + bytes([frame[bit // 8] ^ 1 << bit % 8]) + frame[bit // 8 + 1 :]


FAULTS = {
    "corrupted": lambda frame, rng: [(0, flip(frame, rng.randrange(8 * len(frame))))],
    "lost": lambda frame, rng: [],
    "cut short": lambda frame, rng: [(0, frame[: rng.randrange(len(frame))])],
    "late and overtaken": lambda frame, rng: [(rng.uniform(0.3, 3), frame)],
    "doubled": lambda frame, rng: [(0, frame), (rng.uniform(0, 1), frame)],
    "after noise": lambda frame, rng: [(0, rng.randbytes(300) + frame)],
}


@pytest.mark.parametrize("kinds", [*([kind] for kind in FAULTS), list(FAULTS)], ids="+".join)
def test_every_step_is_taken_exactly_once(server, kinds):
    rng, line = random.Random(1), Line(server)
    link = line.link(timeout=60)
    link.exchange(HELLO)

    def fault(frame):
        return FAULTS[rng.choice(kinds)](frame, rng) if rng.random() < 0.3 else intact(frame)

    line.outward = line.inward = fault
    for k in range(1, 201):
        reply = step(link, k)
        assert (reply["nodes"], *reply["u"]) == (k, k, k * (k + 1) / 2)
    assert (link.retransmissions > 20) == (kinds not in (["doubled"], ["after noise"]))
    assert (link.damaged_frames > 20) == bool({"corrupted", "cut short", "after noise"} & set(kinds))


def test_a_late_copy_of_the_greeting_is_reported_and_never_passed_off(server):
    link = (line := Line(server)).link()
    link.exchange(HELLO)
    step(link, 1)
    line.write(HELLO.frame(0))
    with pytest.raises(BoardError, match="out of order"):
        step(link, 1)


def test_sequence_numbers_wrap(server):
    link = Line(server).link()
    link._sequence = 2**16 - 3
    link.exchange(HELLO)
    assert [step(link, 0)["nodes"] for _ in range(6)] == [1, 2, 3, 4, 5, 6]


def test_a_board_that_starts_late_is_found(server):
    line = Line(server, outward=lambda frame: intact(frame) if line.now > 3 else [])
    link = line.link()
    assert read_hello(link.exchange(HELLO), INTERFACE.id) == Counter.NOTHING
    assert link.retransmissions == 0


@pytest.mark.parametrize(
    ("inward", "message"),
    [
        (lambda frame: [], "stopped answering for 10 s"),
        (lambda frame: intact(flip(frame, 40)), "only damaged"),
    ],
)
def test_a_useless_board_is_reported_on_time_and_not_used_again(server, inward, message):
    link = (line := Line(server)).link()
    link.exchange(HELLO)
    line.inward = inward
    with pytest.raises(BoardError, match=message):
        step(link, 1)
    assert 10 < line.now < 10.2
    line.inward = intact
    with pytest.raises(BoardError, match="connect again"):
        step(link, 2)


def test_a_line_that_echoes_is_not_a_board(server):
    line = Line(server)
    line.write = lambda data: line.to_host.append((0, data))
    with pytest.raises(BoardError, match="no answer within 10 s"):
        line.link().exchange(HELLO)


def test_a_restart_is_reported(server):
    link = Line(server).link()
    link.exchange(HELLO)
    server.hil_server_init(0)
    with pytest.raises(BoardError, match="restarted"):
        step(link, 1)


@pytest.mark.parametrize("bad", [Request(Kind.STEP, bytes(11)), Request(Kind.SET_LIMITS), Request(99)])
def test_a_malformed_request_is_refused(server, bad):
    link = Line(server).link()
    link.exchange(HELLO)
    with pytest.raises(BoardError, match="malformed"):
        link.exchange(bad)


def test_other_firmware_is_named():
    with pytest.raises(BoardError, match="protocol version 2"):
        read_hello(struct.pack("<I", 2), 7)
    with pytest.raises(BoardError, match="another controller"):
        read_hello(struct.pack("<IIQ", 1, 0, 8), 7)


def test_the_frame_of_the_standard_check_string():
    assert encode(b"123456789") == b"\xc0123456789" + (0xCBF43926).to_bytes(4, "little") + b"\xc0"


def test_no_flipped_bit_gets_through_either_decoder(server):
    frame = Request(Kind.HELLO).frame(0xDBC0)  # both escapes
    assert Decoder().feed(frame) == [b"\x01\xc0\xdb"]
    for bit in range(8, 8 * len(frame)):
        line = Line(server)
        line.write(flip(frame, bit) + b"\xc0")
        assert line.read(1) == b""
        assert Decoder().feed(flip(frame, bit) + b"\xc0") == []


def test_frames_may_arrive_in_any_pieces():
    messages, decoder = [bytes(range(256)), b"\xdb\xdc", b"\xc0"], Decoder()
    stream = b"".join(map(encode, messages))
    assert [m for i in range(len(stream)) for m in decoder.feed(stream[i : i + 1])] == messages
