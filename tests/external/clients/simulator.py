"""`metersim serve` with the six meters under a constant load."""

import json
import os
import subprocess
import time
from pathlib import Path

PATIENCE = 30.0
VOLTS = 240
AMPS = 10
PROFILES = ["hiq-pm3", "hiq-pm1", "crompton-sl1", "sifam-ap15", "veris-h8035", "veris-h8036"]


class Simulator:
    """Meters take units from 1, in the order of `profiles`."""

    def __init__(self, folder: Path, profiles: list[str], *flags: str) -> None:
        scenario, ready = folder / "site.toml", folder / "ready.json"
        meter = "[[bus.meter]]\nprofile = '{}'\nload = {{ voltage = {}, current = {} }}\n"
        scenario.write_text(
            "paused = true\n[[bus]]\npty = 'ttyMETER'\ntcp = 0\nrtu_tcp = 0\nrfc2217 = 0\n"
            + "".join(meter.format(profile, VOLTS, AMPS) for profile in profiles)
        )
        self.log = folder / "stderr"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [os.environ["METERSIM"], "serve", scenario, "--ready-file", ready, *flags],
                stdout=subprocess.DEVNULL,
                stderr=log,
            )
        deadline = time.monotonic() + PATIENCE
        while not ready.exists():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.process.kill()
                raise RuntimeError(f"metersim did not start: {self.log.read_text()}")
            time.sleep(0.01)
        self.bus = json.loads(ready.read_text())["buses"][0]
        self.pty: str = self.bus["pty"]

    def address(self, endpoint: str) -> tuple[str, int]:
        host, port = self.bus[endpoint].split(":")
        return host, int(port)

    def logs(self, *words: str) -> bool:
        """Waits for a line on standard error that has all of `words`."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            lines = self.log.read_text().splitlines()
            if any(all(word in line for word in words) for line in lines):
                return True
            time.sleep(0.01)
        return False

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(PATIENCE)
