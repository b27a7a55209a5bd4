"""The jobs of docs/ci.md, in a project that has its own tests and is a Cargo workspace."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[3]
SHARED_TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "install").absolute()
RUST_VERSION = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["rust-version"]
MANUAL = (ROOT / "docs/ci.md").read_text()
# With the directory that test-external adds, a job could pass on a binary that it did not install.
PATH = os.pathsep.join(it for it in os.get_exec_path() if not Path(it, "metersim").exists())

FILES = {
    "Cargo.toml": '[workspace]\nmembers = ["app"]\nresolver = "3"\n',
    "app/Cargo.toml": '[package]\nname = "app"\nversion = "0.1.0"\nedition = "2024"\n',
    "app/src/lib.rs": "",
    "requirements.txt": (ROOT / "examples/requirements.txt").read_text(),
}
UNDER_RUN = """
import os
from pymodbus.client import ModbusTcpClient

def test_frequency():
    host, port = os.environ["METERSIM_TCP"].split(":")
    with ModbusTcpClient(host, port=int(port)) as client:
        words = client.read_input_registers(70, count=2, device_id=1).registers
    assert 49.5 < client.convert_from_registers(words, client.DATATYPE.FLOAT32) < 50.5
"""
WITH_PLUGIN = UNDER_RUN + 'import pytest\npytestmark = pytest.mark.metersim(meters=["hiq-pm3"])\n'
# The binary needs no file of the repository: it has the profiles, the loads and the dashboard.
USE = r"""
mbpoll -1 -q -m rtu -b 9600 -P none -a 1 -t 3:float -B -0 -r 70 "$METERSIM_PTY" |
  grep -E "^\[70\]:\s+(49\.9|50)" &&
  curl -fsS "$METERSIM_HTTP" | grep -i "<title>"
"""


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"
    return result.stdout


def commands(heading):
    """The shell commands of the job under that heading, in order."""
    block = re.search(rf"^### {heading}\n.*?```yaml\n(.*?)```", MANUAL, re.DOTALL | re.MULTILINE)
    job = yaml.safe_load(block[1])
    if "jobs" in job:
        return [step["run"] for step in job["jobs"]["test"]["steps"] if "run" in step]
    return [line for part in job.values() for line in part.get("script", [])]


@pytest.fixture(scope="module", autouse=True)
def compiled_dependencies():
    """Those that the checkout has built already, which spares minutes."""
    built, shared = Path(os.environ["METERSIM"]).parent, SHARED_TARGET / "debug"
    if shared.exists():
        return
    for folder in (".fingerprint", "build"):
        shutil.copytree(
            built / folder, shared / folder, ignore=shutil.ignore_patterns("metersim-*")
        )
    (shared / "deps").mkdir()
    for file in (built / "deps").iterdir():
        if file.suffix and "metersim" not in file.name:
            shutil.copy2(file, shared / "deps")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = tmp_path_factory.mktemp("project")
    for name, text in FILES.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            copy = project / "tools/metersim" / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy)
    (project / "tests").mkdir()
    return project


def run_job(heading, project, test, home):
    """As on a new runner, whose Python and whose folder for `cargo install` are in `home`."""
    run(sys.executable, "-m", "venv", home)
    (project / "tests/test_meter.py").write_text(test)
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([str(home / "bin"), str(Path(__file__).parent / "shims"), PATH]),
        "CARGO_INSTALL_ROOT": str(home),
        "CI_PROJECT_DIR": str(project),
        "MATURIN_PEP517_ARGS": "--profile dev",
        "REAL_PATH": PATH,
        "RUST_VERSION": RUST_VERSION,
        "SHARED_TARGET": str(SHARED_TARGET),
    }
    environment.pop("CARGO_TARGET_DIR", None)
    for command in commands(heading):
        output = run("bash", "-ec", command, cwd=project, env=environment)
    assert "collected 1 item\n" in output and "1 passed" in output


def use(binary, folder):
    run(binary, "run", "--load", "idle", "--", "sh", "-c", USE, cwd=folder)


def test_every_job_of_the_manual_is_run_here():
    assert MANUAL.count("```yaml") == 3


@pytest.mark.parametrize(
    ("heading", "binary"),
    [("GitHub Actions", "{home}/bin/metersim"), ("GitLab CI", "{project}/out/metersim")],
)
def test_a_job_with_run(project, tmp_path, heading, binary):
    run_job(heading, project, UNDER_RUN, tmp_path)

    for kept in ("metersim.xml", "bus.pcap"):
        assert (project / kept).stat().st_size > 100
        (project / kept).unlink()
    use(binary.format(home=tmp_path, project=project), tmp_path)


def test_the_job_with_the_plugin(project, tmp_path):
    run_job("GitHub Actions with the pytest plugin", project, WITH_PLUGIN, tmp_path)


def test_a_workspace_that_excludes_the_copy_can_depend_on_it(project, tmp_path):
    shutil.copytree(project / "app", tmp_path / "app")
    (tmp_path / "tools").symlink_to(project / "tools")
    exclude = re.search(r"`(exclude = .*?)`", MANUAL)[1]
    (tmp_path / "Cargo.toml").write_text(FILES["Cargo.toml"] + exclude)
    dependency = '[dev-dependencies]\nmetersim = { path = "../tools/metersim" }\n'
    (tmp_path / "app/Cargo.toml").write_text(FILES["app/Cargo.toml"] + dependency)

    assert '"name":"metersim"' in run("cargo", "metadata", "--no-deps", cwd=tmp_path)


def test_the_last_commit_installs_from_git(tmp_path):
    # Cargo takes its own checkouts never to change, and would reuse the build of the copy.
    run("cargo", "clean", "--package", "metersim", "--target-dir", SHARED_TARGET, cwd=ROOT)
    flags = ["--locked", "--debug", "--root", tmp_path, "--target-dir", SHARED_TARGET]
    run("cargo", "install", *flags, "--git", ROOT.as_uri())

    use(tmp_path / "bin/metersim", tmp_path)
