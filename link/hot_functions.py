"""Lists the functions that serving the default bus calls. Usage: hot_functions.py BINARY LIST"""

import json
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

HEADING = "# Written by scripts/link-order: the start of a symbol, then the hashes called.\n"
REST = "# Those above are called for each request, and those below now and then.\n"
# Valgrind has no AVX-512, so it sees only one version of the vector loops.
ALWAYS = {"main", "_ZN8metersim4simd"}
HASH_DIGITS = 4
# Unit, function, address and count: a read of each default meter.
READS = [(unit, 4, 0, 0, 0, 60) for unit in (1, 2, 3, 4)] + [
    (unit, 3, 1, 0, 0, 6) for unit in (5, 6)
]
# By timing: enough to fill the journal, or to live through a few refreshes.
ROUNDS = {"instant": 400, "real": 3}


def called(binary: str, timing: str, folder: Path) -> Counter[str]:
    """How often each symbol is called in one run, from its start to its last reply."""
    ready, profile = folder / "ready.json", folder / "calls"
    valgrind = ["valgrind", "-q", "--tool=callgrind", "--demangle=no", "--compress-strings=no"]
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
    calls: Counter[str] = Counter()
    pattern = r"^cfn=(_[RZ][^'\n]*).*\ncalls=(\d+)"
    for symbol, count in re.findall(pattern, profile.read_text(), re.MULTILINE):
        calls[symbol] += int(count)
    return calls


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


def listing(symbols: set[str], always: set[str]) -> str:
    hashes: dict[str, set[str]] = {stem: set() for stem in always}
    for stem, digits in map(stem_and_hash, symbols):
        hashes.setdefault(stem, set()).add(digits[:HASH_DIGITS])
    lines = [" ".join([stem, *sorted(hashes[stem])]).rstrip() for stem in sorted(hashes)]
    return "".join(f"{line}\n" for line in lines)


def main() -> None:
    binary, output = sys.argv[1:]
    calls: dict[str, Counter[str]] = {}
    for timing in ROUNDS:
        with tempfile.TemporaryDirectory() as folder:
            calls[timing] = called(binary, timing, Path(folder))
    # Both runs start alike, so what one calls far more often is called for its requests.
    more = calls["instant"] - calls["real"]
    each = {symbol for symbol, count in more.items() if count > ROUNDS["instant"]}
    rest = {*calls["instant"], *calls["real"]} - each
    Path(output).write_text(HEADING + listing(each, set()) + REST + listing(rest, ALWAYS))


if __name__ == "__main__":
    main()
