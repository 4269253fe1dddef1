"""Says what the figures were measured on."""

import os
import platform
import re
import subprocess
from pathlib import Path

from comparison.context import Context


def first_line(*command: object) -> str:
    output = subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout
    return output.partition("\n")[0].strip()


def version_of(program: object) -> str:
    try:
        found = re.search(r"\d+\.\d+\.\d+", first_line(program, "--version"))
    except FileNotFoundError:
        return "not installed"
    return found[0] if found else "of unknown version"


def describe(context: Context) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    file_system = first_line("findmnt", "-n", "-o", "FSTYPE", "--target", context.scratch)
    return (
        f"2 cores of {model[1] if model else platform.machine()}, {memory:.0f} GiB, {file_system}, "
        f"Linux {platform.release().partition('-')[0]}. Kindred {version_of(context.kindred)}, "
        f"Redis {version_of('redis-server')}, etcd {version_of('etcd')}."
    )
