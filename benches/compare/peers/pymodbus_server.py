"""A pymodbus server of constant registers, on the loopback port given as the argument."""

import sys

from pymodbus.server import StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


def main() -> None:
    registers = SimData(address=0, count=128, values=0, datatype=DataType.REGISTERS)
    StartTcpServer(SimDevice(id=1, simdata=registers), address=("127.0.0.1", int(sys.argv[1])))


if __name__ == "__main__":
    main()
