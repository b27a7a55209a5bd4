"""Lists the functions that serving the default bus calls. Usage: hot_functions.py BINARY LIST"""

import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HEADING = "# Written by scripts/link-order: the start of a symbol, then the hashes called.\n"
# Valgrind has no AVX-512, so it sees only one version of the vector loops.
ALWAYS = {"main", "_ZN8metersim4simd"}
HASH_DIGITS = 4
# Unit, function, address and count: a read of each default meter.
READS = [(unit, 4, 0, 0, 0, 60) for unit in (1, 2, 3, 4)] + [
    (unit, 3, 1, 0, 0, 6) for unit in (5, 6)
]
# By timing: enough to fill the journal, or to live through a few refreshes.
ROUNDS = {"instant": 400, "real": 3}


def called(binary: str, timing: str, folder: Path) -> set[str]:
    """The symbols of one run, from its start to its last reply."""
    ready, profile = folder / "ready.json", folder / "calls"
    valgrind = ["valgrind", "-q", "--tool=callgrind", "--demangle=no"]
    serve = [binary, "serve", "--timing", timing, "--ready-file", str(ready)]
    endpoints = ["--tcp", "0", "--rtu-tcp", "0", f"--pty={folder}/tty"]
    command = [*valgrind, f"--callgrind-out-file={profile}", *serve, *endpoints]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            while not ready.exists():
                if server.poll() is not None:
                    sys.exit("metersim did not start")
                time.sleep(0.1)
            poll(json.loads(ready.read_text())["buses"][0]["tcp"], ROUNDS[timing])
        finally:
            server.terminate()
    return set(re.findall(r"^c?fn=\(\d+\) (_[RZ][^'\n]*)", profile.read_text(), re.MULTILINE))


def poll(address: str, rounds: int) -> None:
    host, port = address.split(":")
    with socket.create_connection((host, int(port)), timeout=60) as client:
        for read in READS * rounds:
            client.sendall(bytes([0, 1, 0, 0, 0, 6, *read]))
            client.recv(260)


def stem_and_hash(symbol: str) -> tuple[str, str]:
    """The copies of a generic function share a stem. The standard library's have no hash."""
    symbol = re.sub(r"\.llvm\..*", "", symbol)
    if match := re.fullmatch(r"(_ZN.*17h)([0-9a-f]{16})E.*", symbol):
        return match[1], match[2]
    return re.sub(r"Cs[0-9A-Za-z]+_", "Cs*_", symbol), ""


def main() -> None:
    binary, output = sys.argv[1:]
    symbols: set[str] = set()
    for timing in ROUNDS:
        with tempfile.TemporaryDirectory() as folder:
            symbols |= called(binary, timing, Path(folder))
    hashes: dict[str, set[str]] = {stem: set() for stem in ALWAYS}
    for stem, digits in map(stem_and_hash, symbols):
        hashes.setdefault(stem, set()).add(digits[:HASH_DIGITS])
    lines = [" ".join([stem, *sorted(hashes[stem])]).rstrip() for stem in sorted(hashes)]
    Path(output).write_text(HEADING + "".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    main()
