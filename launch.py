"""`python launch.py` runs the demonstration; with arguments it is the `islands` command.

If the dependencies are missing, it first installs them into .venv in this checkout.
"""

import os
import subprocess
import sys
from importlib import invalidate_caches, metadata
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent
VENV = CHECKOUT / ".venv"
VENV_PYTHON = VENV / "bin" / "python"
DEMONSTRATION = ["run", "rwa1", "--algorithm", "libea2", "--algorithm", "sms-emoa"]


def release(version: str) -> "list[int]":
    """Return a version's numbers, so that versions can be compared."""
    return [int(part) for part in version.split("+")[0].split(".") if part.isdigit()]


def missing_dependencies() -> "list[str]":
    """Those that are absent, or outside the versions that pyproject.toml allows."""
    import tomllib

    missing = []
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for requirement in project["dependencies"]:
        name, _, bounds = requirement.partition(">=")
        least, _, beyond = bounds.partition(",<")
        try:
            installed = release(metadata.version(name))
            if installed < release(least) or (beyond and installed >= release(beyond)):
                missing.append(requirement)
        except metadata.PackageNotFoundError:
            missing.append(name)
    return missing


def set_up(*command: "str | Path") -> None:
    """Run a command that sets up the virtual environment, and exit if it fails."""
    if subprocess.run(command, stdout=sys.stderr, check=False).returncode:
        sys.exit(f"Setting up {VENV} failed, for the reason above. Mend that and run this again.")


def main() -> None:
    """Install any missing dependencies into a virtual environment, then run the command."""
    if sys.version_info < (3, 11) or os.name != "posix":
        sys.exit("islands needs Python 3.11 or newer on Linux or macOS; on Windows, use WSL.")
    missing = missing_dependencies()
    if missing and Path(sys.prefix).resolve() != VENV.resolve():
        if not (VENV / "bin" / "pip").exists():
            print(f"Some dependencies are missing, so they go into {VENV}.", file=sys.stderr)
            set_up(sys.executable, "-m", "venv", VENV)
        os.execv(VENV_PYTHON, [str(VENV_PYTHON), str(CHECKOUT / "launch.py"), *sys.argv[1:]])
    if missing:
        print(f"Installing the missing {', '.join(missing)}. This happens once.", file=sys.stderr)
        set_up(sys.executable, "-m", "pip", "install", "--quiet", "--editable", CHECKOUT)
        invalidate_caches()

    from islands.cli import main as islands

    islands(sys.argv[1:] or DEMONSTRATION, prog_name="python launch.py")


if __name__ == "__main__":
    main()
