"""A logger with five common mistakes. It exits with 0, but --strict fails it.

metersim run --meter hiq-pm3@1 --meter veris-h8036@2 --strict -- python examples/clients/faulty.py
"""

import os
import struct
import time

from pymodbus.client import ModbusTcpClient
from pymodbus.pdu import ModbusPDU

PM3, H8036 = 1, 2


def show(name: str, reply: ModbusPDU) -> None:
    """Like many loggers, this carries on after an error, so its exit status hides mistakes."""
    if reply.isError():
        print(f"{name}: unavailable")
        return
    high, low = [*reply.registers, 0][:2]
    (value,) = struct.unpack(">f", struct.pack(">2H", high, low))
    print(f"{name}: {value:.2f}")


def main() -> None:
    host, port = os.environ["METERSIM_TCP"].rsplit(":", 1)
    with ModbusTcpClient(host, port=int(port)) as client:
        # manual_number: 30001 is what the manual calls the register, not its address.
        show("voltage", client.read_input_registers(30001, count=2, device_id=PM3))
        # off_by_one: the manual says 30007, but the wire counts from 0.
        show("current", client.read_input_registers(7, count=2, device_id=PM3))
        # wrong_table: readings are input registers.
        show("frequency", client.read_holding_registers(70, count=2, device_id=PM3))
        # placeholder_read: a float takes two registers. One gets an answer, but not the energy.
        show("energy", client.read_input_registers(72, count=1, device_id=PM3))
        for _ in range(3):
            # stale_float: this meter repeats a float until another has been read.
            show("power", client.read_holding_registers(260, count=2, device_id=H8036))
            time.sleep(0.25)


if __name__ == "__main__":
    main()
