"""Shows that the tests can fail: each bug of bugs.toml must make one of them fail.

usage: plant.py [NAME...]   (the default is all)

A copy of the sources is built once, with every bug in it behind a switch. So trying a bug costs
only a run of the tests, and no compilation.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "build/planted"
BUGS = Path(__file__).with_name("bugs.toml")
SOURCES = ["CMakeLists.txt", "CMakePresets.json"]
SOURCE_TREES = ["clients", "core", "docs", "examples", "protocol", "server", "tests", "tools"]

# The quickest first. A bug that makes a suite hang has been caught too.
SUITES = [
    ("kindred_sim_test", "-Histories.*"),
    ("kindred_core_test", "*"),
    ("kindred_sim_test", "Histories.Keep*"),
]
SECONDS_PER_SUITE = 600

SWITCH = """\
#pragma once
#include <cstdlib>
inline const int kPlantedBug = std::atoi(std::getenv("KINDRED_PLANTED_BUG"));
"""


@dataclass(frozen=True)
class Edit:
    name: str
    start: int
    end: int
    replacement: str


def loosely(text):
    """A pattern for the text, however it is broken into lines."""
    return r"\s*".join(re.escape(token) for token in re.findall(r"\w+|\S", text))


def locate(name, path, place, replacement):
    before, guard, after = re.fullmatch(r"(?s)(?:(.*)«)?([^«»]*)(?:»(.*))?", place).groups("")
    pattern = rf"{loosely(before)}\s*({loosely(guard)})\s*{loosely(after)}"
    found = {match.span(1) for match in re.finditer(pattern, (ROOT / path).read_text())}
    if len(found) != 1:
        raise LookupError(f"{name}: {path} has {len(found)} places like: {place}")
    return Edit(name, *found.pop(), replacement)


def read_bugs():
    """The edits of each file, in their order in it. Raises if one does not fit today's source."""
    edits = defaultdict(list)
    for path, bugs in tomllib.loads(BUGS.read_text()).items():
        for name, texts in bugs.items():
            for place, replacement in zip(texts[::2], texts[1::2], strict=True):
                edits[path].append(locate(name, path, place, replacement))
        edits[path].sort(key=lambda edit: edit.start)
        for first, second in zip(edits[path], edits[path][1:], strict=False):
            if first.end > second.start:
                raise LookupError(f"{first.name} and {second.name} overlap")
    return edits


def behind_switch(number, guard, replacement):
    is_planted = f"kPlantedBug == {number}"
    if guard.endswith(";"):
        return f"{{ if ({is_planted}) {{ {replacement} }} else {{ {guard} }} }}"
    if replacement in ("true", "false"):
        guard = f"static_cast<bool>({guard})"
    return f"({is_planted} ? ({replacement}) : ({guard}))"


def build(edits, numbers):
    COPY.mkdir(parents=True, exist_ok=True)
    for name in SOURCES:
        shutil.copy2(ROOT / name, COPY)
    for name in SOURCE_TREES:
        shutil.rmtree(COPY / name, ignore_errors=True)
        shutil.copytree(ROOT / name, COPY / name)
    (COPY / "core/planted_bug.h").write_text(SWITCH)
    shutil.copystat(__file__, COPY / "core/planted_bug.h")
    for path, in_file in edits.items():
        text = (ROOT / path).read_text()
        for edit in reversed(in_file):
            planted = behind_switch(
                numbers[edit.name], text[edit.start : edit.end], edit.replacement
            )
            text = text[: edit.start] + planted + text[edit.end :]
        (COPY / path).write_text(f'#include "core/planted_bug.h"\n{text}')
    options = ["-DCMAKE_CXX_FLAGS_RELEASE=-O1", "-DKINDRED_WERROR=OFF", "--log-level=WARNING"]
    targets = sorted({program for program, _ in SUITES})
    for command in (["--preset", "release", *options], ["--build", "build", "--target", *targets]):
        result = subprocess.run(["cmake", *command], cwd=COPY, capture_output=True, text=True)
        if result.returncode != 0:
            sys.exit(result.stdout + result.stderr)


def first_failure(number):
    """Runs the tests with one bug, or with none for 0. Returns the test that fails, if any does."""
    for program, tests in SUITES:
        try:
            result = subprocess.run(
                [COPY / "build/tests" / program, f"--gtest_filter={tests}", "--gtest_fail_fast"],
                env=os.environ | {"KINDRED_PLANTED_BUG": str(number)},
                capture_output=True,
                text=True,
                errors="replace",
                timeout=SECONDS_PER_SUITE,
            )
        except subprocess.TimeoutExpired:
            return f"{program}, which hangs"
        if result.returncode != 0:
            failed = re.search(r"^\[  FAILED  \] (\S+)", result.stdout, re.M)
            seed = re.search(r"^violation with (seed.*)", result.stdout, re.M)
            crashed = re.findall(r"^\[ RUN      \] (\S+)", result.stdout, re.M)[-1]
            return (failed[1] if failed else crashed) + (f", {seed[1][:100]}" if seed else "")
    return None


def main(wanted):
    edits = read_bugs()
    names = list(dict.fromkeys(edit.name for in_file in edits.values() for edit in in_file))
    if unknown := set(wanted) - set(names):
        sys.exit(f"there is no such bug in {BUGS.name}: {', '.join(sorted(unknown))}")
    numbers = {name: number for number, name in enumerate(names, start=1)}
    build(edits, numbers)
    if not wanted and (failure := first_failure(0)):
        sys.exit(f"{failure} fails with no bug planted")

    missed = 0
    for name in wanted or names:
        failure = first_failure(numbers[name])
        print(f"caught {name}: {failure}" if failure else f"MISSED {name}", flush=True)
        missed += not failure
    print(f"{len(wanted or names) - missed} caught, {missed} missed")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
