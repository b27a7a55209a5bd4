"""Baud rate, parity and framing: what works, and what the log says about what does not."""

from contextlib import closing

import minimalmodbus
import pytest
from masters import Mbpoll, Minimalmodbus, Pymodbus, open_serial
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusIOException

SL1 = ["crompton-sl1"]
VOLTS_240 = [0x4370, 0x0000]
# How long a client waits for a reply that must not come.
BRIEF = 0.3


def read_volts(master):
    with closing(master):
        return master.read(1, 4, 0, 2)


def let_it_see_the_close(simulator):
    """Needed only after a client that sent nothing."""
    assert read_volts(Pymodbus(simulator, "tcp")) == VOLTS_240


@pytest.mark.parametrize("parity", ["even", "odd"])
def test_mbpoll_with_parity_again_and_again(serve, timing, parity):
    master = Mbpoll(serve(timing, f"--parity={parity}", profiles=SL1), "pty", "-P", parity)
    assert [read_volts(master) for _ in range(5)] == [VOLTS_240] * 5


def test_pyserial_with_parity_reopens_without_a_pause(serve):
    simulator = serve("--timing=instant", "--parity=even", profiles=SL1)
    for _ in range(200):
        assert read_volts(Minimalmodbus(simulator, "pty", parity="E")) == VOLTS_240


def test_minimalmodbus_with_parity_closes_after_each_call(serve, timing):
    simulator = serve(timing, "--parity=even", profiles=SL1)
    port = open_serial(simulator, "pty", parity="E")
    meter = minimalmodbus.Instrument(port, 1, close_port_after_each_call=True)
    let_it_see_the_close(simulator)
    assert [meter.read_float(0, 4) for _ in range(10)] == [240] * 10


def test_pyserial_with_parity_reopens_a_port_that_it_never_used(serve):
    simulator = serve("--timing=instant", profiles=SL1)
    for _ in range(10):
        open_serial(simulator, "pty", parity="E").close()
        let_it_see_the_close(simulator)
    assert read_volts(Minimalmodbus(simulator, "pty", parity="E")) == VOLTS_240


@pytest.mark.parametrize(("bus", "client"), [("even", "N"), ("none", "E"), ("none", "O")])
def test_parity_is_not_judged_on_a_pty(serve, bus, client):
    simulator = serve(f"--parity={bus}", profiles=SL1)
    assert read_volts(Minimalmodbus(simulator, "pty", parity=client)) == VOLTS_240


def test_mbpoll_at_the_wrong_baud_rate(serve, timing):
    simulator = serve(timing, profiles=SL1)
    with pytest.raises(TimeoutError):
        read_volts(Mbpoll(simulator, "pty", "-b", "19200", "-o", str(BRIEF)))
    assert simulator.logs("19200 baud", "9600 baud")
    assert read_volts(Mbpoll(simulator, "pty")) == VOLTS_240


@pytest.mark.parametrize(
    ("endpoint", "wrong", "words"),
    [
        ("pty", {"baudrate": 4800}, ["4800 baud", "9600 baud"]),
        ("rfc2217", {"baudrate": 4800}, ["4800 baud", "9600 baud"]),
        ("rfc2217", {"parity": "N"}, ["8N1", "8E1"]),
        ("rfc2217", {"parity": "O"}, ["8O1", "8E1"]),
    ],
)
def test_pyserial_on_the_wrong_line(serve, timing, endpoint, wrong, words):
    simulator = serve(timing, "--parity=even", profiles=SL1)
    line = {"parity": "E", "timeout": BRIEF, **wrong}
    with closing(Minimalmodbus(simulator, endpoint, **line)) as master:
        with pytest.raises(TimeoutError):
            master.read(1, 4, 0, 2)
        assert simulator.logs(*words)
    assert read_volts(Minimalmodbus(simulator, endpoint, parity="E")) == VOLTS_240


def test_pymodbus_without_parity_reaches_a_bus_that_has_it(serve):
    simulator = serve("--parity=even", profiles=SL1)
    assert read_volts(Pymodbus(simulator, "pty")) == VOLTS_240


def test_rfc2217_follows_a_meter_to_its_new_baud_rate(serve, timing):
    simulator = serve(timing, profiles=["hiq-pm3"])
    with closing(Minimalmodbus(simulator, "rfc2217")) as master:
        # Code 3, as a float, is 19200 baud.
        master.write(1, 0x001C, [0x4040, 0x0000])
        master.port.baudrate = 19200
        assert master.read(1, 4, 0, 2) == VOLTS_240
        assert not master.port.cts


def test_mbpoll_on_the_rtu_port_is_told_the_right_one(serve):
    simulator = serve(profiles=SL1)
    with pytest.raises(TimeoutError):
        read_volts(Mbpoll(simulator, "rtu_tcp", "-o", str(BRIEF)))
    assert simulator.logs("Modbus TCP", simulator.bus["tcp"])


def test_pymodbus_with_rtu_on_the_modbus_tcp_port_is_told_the_right_one(serve):
    simulator = serve(profiles=SL1)
    host, port = simulator.address("tcp")
    with (
        ModbusTcpClient(host, port=port, framer=FramerType.RTU, timeout=BRIEF, retries=0) as client,
        pytest.raises(ModbusIOException),
    ):
        client.read_input_registers(0, count=2)
    assert simulator.logs("RTU", simulator.bus["rtu_tcp"])


@pytest.mark.parametrize("unit", [0, 255])
def test_pymodbus_reaches_a_lone_meter_at(serve, unit):
    with closing(Pymodbus(serve(profiles=SL1), "tcp")) as master:
        assert master.read(unit, 4, 0, 2) == VOLTS_240
