"""The logger of faulty.py with its mistakes put right. It passes --strict.

metersim run --meter hiq-pm3@1 --meter veris-h8036@2 --strict -- python examples/clients/corrected.py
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
        show("voltage", client.read_input_registers(0, count=2, device_id=PM3))
        show("current", client.read_input_registers(6, count=2, device_id=PM3))
        show("frequency", client.read_input_registers(70, count=2, device_id=PM3))
        show("energy", client.read_input_registers(72, count=2, device_id=PM3))
        for _ in range(3):
            # Reading the next float too keeps the first one fresh.
            show("power", client.read_holding_registers(260, count=4, device_id=H8036))
            time.sleep(0.25)


if __name__ == "__main__":
    main()
