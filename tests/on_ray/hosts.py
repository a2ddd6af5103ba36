"""Hosts on this machine, each with its own network, name, processes and disk, and no route out."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support import CHECKOUT, finish, is_alive, wait_until

ADDRESSES = {"head": "10.99.0.1", "one": "10.99.0.2", "two": "10.99.0.3"}
HEAD = "10.99.0.1:6379"
NAMESPACES = ["--net", "--mount", "--uts", "--pid"]


def why_not():
    """The reason that hosts cannot be made here, or None."""
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        return f"{', '.join(missing)} is not installed"
    link = ["ip", "link", "add", "name", "left", "type", "veth", "peer", "name", "right"]
    attempt = subprocess.run(["unshare", *NAMESPACES, "--fork", *link], capture_output=True)
    return attempt.stderr.decode().strip() if attempt.returncode else None


class Host:
    """It sees its own `disk` at the path `home`, which is the same on all hosts."""

    def __init__(self, name, base, token):
        self.name, self.home, self.disk = name, base / "h", base / name
        for folder in ("tmp", "project"):
            (self.disk / folder).mkdir(parents=True)
        (self.disk / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks the clouds
        self.environment = {
            "PATH": os.environ["PATH"],
            "PYTHONPATH": str(CHECKOUT),
            "HOME": str(self.home),
            "TMPDIR": str(self.home / "tmp"),
            "RAY_AUTH_TOKEN": token,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "disabled",
        }
        # The host ends with its first process, and that with this one's end of the pipe.
        boot = 'hostname "$0" && mount --bind "$1" "$2" && ip link set lo up && echo up && cat; :'
        shell = ["sh", "-c", boot, name, self.disk, self.home]
        self._keeper = subprocess.Popen(
            ["unshare", *NAMESPACES, "--fork", "--mount-proc", *shell],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._keeper.stdout.readline() == b"up\n"
        (self.init,) = psutil.Process(self._keeper.pid).children()
        self._own = set(wait_until(self.init.children)) | {self.init}

    def start(self, *command, env=None, **options):
        enter = ["nsenter", f"--target={self.init.pid}", *NAMESPACES]
        return subprocess.Popen(
            [*enter, "env", "-C", self.home / "project", *map(str, command)],
            env=self.environment | (env or {}),
            text=True,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
        )

    def islands(self, *arguments, **options):
        return self.start(sys.executable, "-m", "islands", *arguments, **options)

    def start_ray(self, cpus):
        head = ["--head", "--include-dashboard=false", f"--temp-dir={self.home}/tmp"]
        return self.start(
            *(sys.executable, "-m", "ray.scripts.scripts", "start", "--disable-usage-stats"),
            *(head if self.name == "head" else [f"--address={HEAD}"]),
            *(f"--node-ip-address={ADDRESSES[self.name]}", f"--num-cpus={cpus}"),
            *('--resources={"TPU": 0}', "--object-store-memory=100000000"),
        )

    def processes(self, word=""):
        """Those started on it whose command holds the word."""
        found, namespace = [], Path(f"/proc/{self.init.pid}/ns/pid").readlink()
        for process in set(psutil.process_iter()) - self._own:
            with suppress(OSError, psutil.Error):
                is_here = Path(f"/proc/{process.pid}/ns/pid").readlink() == namespace
                if is_here and is_alive(process.pid) and word in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def kill(self, word=""):
        for process in self.processes(word):
            with suppress(psutil.Error):
                process.kill()

    def switch_off(self):
        self.init.kill()
        self._keeper.communicate()


@contextmanager
def cluster():
    """A head without CPUs, and the hosts one and two with two each. Ray runs on all."""
    hosts, token = [], secrets.token_hex(16)
    with tempfile.TemporaryDirectory(dir="/tmp", prefix="") as base:  # short, for Ray's sockets
        Path(base, "h").mkdir()
        try:
            hosts += [Host(name, Path(base), token) for name in ADDRESSES]
            head, *workers = hosts
            wiring = [
                "link add lan type bridge",
                "addr add 10.99.0.1/24 dev lan",
                "link set lan up",
            ]
            for host in workers:
                # Made from outside, since no host can see another's process.
                ends = [
                    "netns",
                    str(head.init.pid),
                    "type",
                    "veth",
                    "peer",
                    "name",
                    "eth0",
                    "netns",
                ]
                link = ["ip", "link", "add", "name", host.name, *ends, str(host.init.pid)]
                subprocess.run(["unshare", "--net", *link], check=True)
                wiring.append(f"link set {host.name} master lan up")
                for words in (f"addr add {ADDRESSES[host.name]}/24 dev eth0", "link set eth0 up"):
                    finish(host.start("ip", *words.split()))
            for words in wiring:
                finish(head.start("ip", *words.split()))
            finish(head.start_ray(0))
            for process in [host.start_ray(2) for host in workers]:
                finish(process)
            yield hosts
        finally:
            for host in hosts:
                host.switch_off()
