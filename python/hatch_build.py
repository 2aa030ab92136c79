"""Builds the command into the wheel. GOOS and GOARCH choose the platform, as they do for Go."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

REPOSITORY = Path(__file__).resolve().parent.parent

# The command is static, so it suits any C library. Go itself needs macOS 12.
PLATFORMS = {
    ("linux", "amd64"): "manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    ("linux", "arm64"): "manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    ("darwin", "amd64"): "macosx_12_0_x86_64",
    ("darwin", "arm64"): "macosx_12_0_arm64",
    ("windows", "amd64"): "win_amd64",
    ("windows", "arm64"): "win_arm64",
}


def output(*command: str) -> str:
    return subprocess.run(command, cwd=REPOSITORY, check=True, capture_output=True, text=True).stdout.strip()


def version() -> str:
    """Return the commit's tag, if that is a version, and otherwise a version that names the commit."""
    try:
        described = output("git", "describe", "--tags", "--always", "--match", "v[0-9]*")
    except (OSError, subprocess.CalledProcessError):
        return "0"
    if tagged := re.fullmatch(r"v(\d+(?:\.\d+)*)(?:-(\d+)-(g\w+))?", described):
        release, commits, commit = tagged.groups()
        return f"{release}.post{commits}+{commit}" if commits else release
    return f"0.dev{output('git', 'rev-list', '--count', 'HEAD')}+g{output('git', 'rev-parse', '--short', 'HEAD')}"


class CommandHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not shutil.which("go") or not (REPOSITORY / "go.mod").exists():
            raise RuntimeError("building batchsolve needs Go on the PATH and the whole repository; a wheel needs neither")
        system, processor = output("go", "env", "GOOS", "GOARCH").split()
        self.folder = tempfile.TemporaryDirectory()
        name = "batchsolve.exe" if system == "windows" else "batchsolve"
        program = os.path.join(self.folder.name, name)
        build = ["go", "build", "-trimpath", "-ldflags", "-s -w", "-o", program, "./cmd/batchsolve"]
        subprocess.run(build, cwd=REPOSITORY, env=os.environ | {"CGO_ENABLED": "0"}, check=True)
        build_data["shared_scripts"], build_data["pure_python"] = {program: name}, False
        if platform := PLATFORMS.get((system, processor)):
            build_data["tag"] = f"py3-none-{platform}"
        else:
            build_data["infer_tag"] = True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()
