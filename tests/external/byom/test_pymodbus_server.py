"""clone, read and verify against a server that shares no code with metersim."""

import asyncio
import json
import os
import struct
import subprocess
import threading
import time
import tomllib

import pytest
from pymodbus import Framer
from pymodbus.client import ModbusTcpClient
from pymodbus.datastore import (
    ModbusSequentialDataBlock,
    ModbusServerContext,
    ModbusSlaveContext,
    ModbusSparseDataBlock,
)
from pymodbus.server import ModbusTcpServer

METERSIM = os.environ["METERSIM"]
FLOATS = [230.5, 10.25, 2362.625, 49.98]
INPUTS = dict(enumerate(struct.unpack(">8H", struct.pack(">4f", *FLOATS))))
INPUTS |= {20: 7, 21: 0, 22: 65535}
RANGES = {"input": 30, "holding": 160, "coil": 12, "discrete": 6}


@pytest.fixture(params=[("--tcp", Framer.SOCKET), ("--rtu-tcp", Framer.RTU)], ids=["tcp", "rtu"])
def server(request):
    flag, framer = request.param
    device = ModbusSlaveContext(
        ir=ModbusSparseDataBlock(INPUTS),
        hr=ModbusSequentialDataBlock(10, list(range(140))),
        co=ModbusSequentialDataBlock(2, [True, False, True, True]),
        di=ModbusSequentialDataBlock(0, [False, True]),
        zero_mode=True,
    )

    async def start():
        context = ModbusServerContext({1: device}, single=False)
        started = ModbusTcpServer(context, framer=framer, address=("127.0.0.1", 0))
        await started.listen()
        return started

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    running = asyncio.run_coroutine_threadsafe(start(), loop).result(30)
    yield flag, framer, running.transport.sockets[0].getsockname()[1]
    asyncio.run_coroutine_threadsafe(running.shutdown(), loop).result(30)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def tool(server, *arguments):
    flag, _, port = server
    command = [METERSIM, *map(str, arguments), flag, str(port), "--pause", "0"]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


@pytest.fixture
def cloned(server, tmp_path):
    result = tool(server, "clone", *(f"--{table}=0-{size - 1}" for table, size in RANGES.items()))
    assert result.returncode == 0, result.stderr
    (tmp_path / "clone.toml").write_text(result.stdout)
    return tmp_path / "clone.toml"


def answers(port, framer):
    """The outcome of reads of many shapes, all over the ranges."""
    with ModbusTcpClient("127.0.0.1", port=port, framer=framer, timeout=30) as client:
        reads = {
            "input": client.read_input_registers,
            "holding": client.read_holding_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }
        replies = {
            (table, start, count): reads[table](start, count, slave=1)
            for table, size in RANGES.items()
            for start in range(size)
            for count in (1, 2, 3, 125)
            if start + count <= size
        }
    return {read: (reply.function_code, reply.encode()) for read, reply in replies.items()}


def test_the_clone_answers_as_the_server_does(server, cloned, tmp_path):
    ready_file = tmp_path / "ready.json"
    command = [METERSIM, "serve", "--meter", cloned, "--tcp", "0", "--timing", "instant"]
    with subprocess.Popen([*command, "--ready-file", ready_file], stdout=subprocess.DEVNULL) as sim:
        try:
            deadline = time.monotonic() + 30
            while not ready_file.exists():
                assert sim.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            port = int(json.loads(ready_file.read_text())["buses"][0]["tcp"].rsplit(":", 1)[1])
            assert answers(port, Framer.SOCKET) == answers(server[2], server[1])
        finally:
            sim.terminate()


def test_floats_are_found_and_other_words_stay_raw(cloned):
    rows = tomllib.loads(cloned.read_text())["input"]
    assert [row["value"] for row in rows[:4]] == FLOATS
    assert [(row["at"], row["words"]) for row in rows[4:]] == [(20, [7, 0, 65535])]


def test_read_and_verify_take_the_clone_for_the_server(server, cloned):
    reading = json.loads(tool(server, "read", "--meter", cloned, "--json").stdout)
    assert reading["values"]["input_30001"]["value"] == FLOATS[0]
    verified = tool(server, "verify", "--meter", cloned)
    assert verified.returncode == 0, verified.stdout + verified.stderr


def test_verify_sees_that_the_server_is_no_power_meter(server):
    report = json.loads(tool(server, "verify", "--meter", "hiq-pm1", "--json").stdout)
    differing = {check["subject"] for check in report["quirks"] if check["verdict"] == "differs"}
    assert {"functions", "pairs", "gaps_read_zero"} <= differing
