"""Stands in for ziglang under Wine, where zig.exe cannot run. It hands the same command to the same
version of Zig on the host. Wine cannot wait for a host's program, so files carry the outcome."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LONGEST_COMPILATION = 900  # seconds


def on_host(argument: object) -> str:
    drives = os.environ["WINEPREFIX"] + "/dosdevices/"
    with_drive = re.sub(r"([A-Za-z]:)(?=[\\/])", lambda m: drives + m[1].lower(), str(argument))
    return with_drive.replace("\\", "/")


with tempfile.TemporaryDirectory() as folder:
    script, output, status = (Path(folder, name) for name in ("script", "output", "status"))
    command = shlex.join([os.environ["HOST_ZIG"], *map(on_host, sys.argv[1:])])
    cwd, to, ended = (shlex.quote(on_host(path)) for path in (os.getcwd(), output, status))
    script.write_bytes(
        f"cd {cwd} && {command} >{to} 2>&1; echo $? >{ended}.new; mv {ended}.new {ended}".encode()
    )
    subprocess.run(["cmd", "/c", "start", "/unix", "/bin/sh", on_host(script)], check=False)
    deadline = time.monotonic() + LONGEST_COMPILATION
    while not status.exists() and time.monotonic() < deadline:
        time.sleep(0.1)
    sys.stderr.write(output.read_text())
    sys.exit(int(status.read_text()))
