"""Every client reads and writes every meter, on each endpoint that it can speak to."""

import struct
import time
from contextlib import closing

import pytest
from masters import IllegalAddress, Mbpoll, Minimalmodbus, Pymodbus

from simulator import AMPS, VOLTS

PM3, PM1, SL1, AP15, H8035, H8036 = range(1, 7)
ROUTES = [
    (Mbpoll, "pty"),
    (Mbpoll, "tcp"),
    (Pymodbus, "pty"),
    (Pymodbus, "tcp"),
    (Pymodbus, "rtu_tcp"),
    (Minimalmodbus, "pty"),
    (Minimalmodbus, "rtu_tcp"),
    (Minimalmodbus, "rfc2217"),
]


def floats(words):
    return struct.unpack(f">{len(words) // 2}f", struct.pack(f">{len(words)}H", *words))


def words(value):
    return list(struct.unpack(">2H", struct.pack(">f", value)))


@pytest.mark.parametrize(("client", "endpoint"), ROUTES)
def test_reads_and_writes(serve, timing, client, endpoint):
    def rest(unit):
        if unit == AP15 and timing.endswith("real"):
            time.sleep(0.16)

    with closing(client(serve(timing), endpoint)) as master:
        for unit in (PM3, PM1, SL1, AP15):
            rest(unit)
            readings = floats(master.read(unit, 4, 0, 14))
            assert readings[::3] == pytest.approx((VOLTS, AMPS, VOLTS * AMPS))
        for unit in (H8035, H8036):
            assert floats(master.read(unit, 3, 260, 2)) == pytest.approx((3 * VOLTS * AMPS / 1000,))

        # The AP15 refuses other writes until it has been sent a 5 here.
        rest(AP15)
        master.write(AP15, 0x0200, [0, 5])
        # The demand period, and on the PM1 the pulse width.
        for unit, address, value in [(PM3, 2, 15), (PM1, 12, 200), (SL1, 2, 20), (AP15, 2, 30)]:
            rest(unit)
            master.write(unit, address, words(value))
            rest(unit)
            assert floats(master.read(unit, 3, address, 2)) == (value,)
        # The low word of the energy counter; 0xFF is also Telnet's escape.
        for unit in (H8035, H8036):
            master.write(unit, 0, [0xFF00 + unit])
            assert master.read(unit, 3, 0, 2) == [0xFF00 + unit, 0]


@pytest.mark.parametrize(("client", "endpoint"), ROUTES)
def test_an_exception_is_understood(serve, client, endpoint):
    # minimalmodbus waits out its timeout for a reply that is shorter than it expects.
    line = {"timeout": 1} if client is Minimalmodbus else {}
    with closing(client(serve("--timing=instant"), endpoint, **line)) as master:
        with pytest.raises(IllegalAddress):
            master.read(PM3, 4, 1, 2)
        assert floats(master.read(PM3, 4, 0, 2)) == (VOLTS,)
