"""Each client behind one small interface, so that the same checks run with all of them."""

import re
import subprocess
from typing import Any, Protocol

import minimalmodbus
import serial
from pymodbus import FramerType, client

from simulator import Simulator

TIMEOUT = 10
# pyserial's name for each endpoint that it can reach over a network.
SCHEMES = {"rtu_tcp": "socket", "rfc2217": "rfc2217"}


class IllegalAddress(Exception):
    """The client reported exception 02."""


class Master(Protocol):
    def read(self, unit: int, function: int, start: int, count: int) -> list[int]: ...

    def write(self, unit: int, start: int, words: list[int]) -> None:
        """Function 06 for one word, and 16 for more."""

    def close(self) -> None: ...


def port_name(simulator: Simulator, endpoint: str) -> str:
    place: str = simulator.bus[endpoint]
    return f"{SCHEMES[endpoint]}://{place}" if endpoint in SCHEMES else place


def open_serial(simulator: Simulator, endpoint: str, **line: Any) -> Any:
    url = port_name(simulator, endpoint)
    return serial.serial_for_url(url, **{"baudrate": 9600, "timeout": TIMEOUT, **line})


class Mbpoll:
    def __init__(self, simulator: Simulator, endpoint: str, *flags: str) -> None:
        if endpoint == "pty":
            self.target = ["-m", "rtu", "-b", "9600", "-P", "none", *flags, simulator.pty]
        else:
            host, port = simulator.address(endpoint)
            self.target = ["-m", "tcp", "-p", str(port), *flags, host]

    def run(self, unit: int, start: int, *flags: str, values: tuple[str, ...] = ()) -> str:
        where = ["-a", str(unit), "-0", "-r", str(start)]
        command = ["mbpoll", "-1", "-o", str(TIMEOUT), *where, *flags, *self.target, *values]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
        if "Illegal data address" in done.stderr:
            raise IllegalAddress
        if "timed out" in done.stderr:
            raise TimeoutError
        if done.returncode != 0:
            raise RuntimeError(done.stderr)
        return done.stdout

    def read(self, unit: int, function: int, start: int, count: int) -> list[int]:
        # mbpoll names a table by the first digit of its registers' numbers.
        table = {3: "4:hex", 4: "3:hex"}[function]
        printed = self.run(unit, start, "-t", table, "-c", str(count))
        return [int(word, 16) for word in re.findall(r"^\[\d+\]:\s+(\w+)", printed, re.MULTILINE)]

    def write(self, unit: int, start: int, words: list[int]) -> None:
        self.run(unit, start, "-t", "4:hex", values=tuple(map(hex, words)))

    def close(self) -> None:
        """Each run opens and closes the port itself."""


class Pymodbus:
    def __init__(self, simulator: Simulator, endpoint: str) -> None:
        self.client: Any
        if endpoint in ("tcp", "rtu_tcp"):
            host, port = simulator.address(endpoint)
            framer = FramerType.SOCKET if endpoint == "tcp" else FramerType.RTU
            self.client = client.ModbusTcpClient(
                host, port=port, framer=framer, timeout=TIMEOUT, retries=0
            )
        else:
            self.client = client.ModbusSerialClient(
                simulator.pty, baudrate=9600, timeout=TIMEOUT, retries=0
            )
        if not self.client.connect():
            raise ConnectionError(endpoint)

    @staticmethod
    def checked(reply: Any) -> Any:
        if reply.isError():
            raise IllegalAddress if reply.exception_code == 2 else RuntimeError(reply)
        return reply

    def read(self, unit: int, function: int, start: int, count: int) -> list[int]:
        read = {3: self.client.read_holding_registers, 4: self.client.read_input_registers}
        return list(self.checked(read[function](start, count=count, device_id=unit)).registers)

    def write(self, unit: int, start: int, words: list[int]) -> None:
        if len(words) == 1:
            self.checked(self.client.write_register(start, words[0], device_id=unit))
        else:
            self.checked(self.client.write_registers(start, words, device_id=unit))

    def close(self) -> None:
        self.client.close()


class Minimalmodbus:
    def __init__(self, simulator: Simulator, endpoint: str, **line: Any) -> None:
        self.port = open_serial(simulator, endpoint, **line)

    def read(self, unit: int, function: int, start: int, count: int) -> list[int]:
        try:
            meter = minimalmodbus.Instrument(self.port, unit)
            return list(meter.read_registers(start, count, function))
        except minimalmodbus.IllegalRequestError as error:
            raise IllegalAddress if "illegal data address" in str(error) else error from None
        except minimalmodbus.NoResponseError:
            raise TimeoutError from None

    def write(self, unit: int, start: int, words: list[int]) -> None:
        meter = minimalmodbus.Instrument(self.port, unit)
        if len(words) == 1:
            meter.write_register(start, words[0], functioncode=6)
        else:
            meter.write_registers(start, words)

    def close(self) -> None:
        self.port.close()
