"""Run clang-tidy on each folder of a build that has changed since the folder last passed.

Usage: lint.py BUILD_DIRECTORY JOBS
"""

import concurrent.futures
import dataclasses
import hashlib
import json
import pathlib
import re
import shlex
import subprocess
import sys

ROOT = pathlib.Path(__file__).resolve().parents[1]


@dataclasses.dataclass
class Unit:
    """A file that the compiler gets, which mostly includes the sources of one folder."""

    file: pathlib.Path
    flags: list[str]
    stamp: pathlib.Path


def project_files(path: pathlib.Path, found: set[pathlib.Path]) -> set[pathlib.Path]:
    """Add a file to `found`, and all of ours that it includes."""
    found.add(path)
    for name in re.findall(r'#\s*include [<"](.*)[>"]', path.read_text()):
        for directory in (path.parent, ROOT / "include", ROOT / "source", ROOT / "tests"):
            if (directory / name).is_file() and directory / name not in found:
                project_files(directory / name, found)
    return found


def unit_of(entry: dict[str, str], passed: pathlib.Path) -> Unit:
    file = pathlib.Path(entry["file"])
    # The compiler has its own warnings, and clang does not know all of GCC's flags.
    flags = [word for word in shlex.split(entry["command"])[1:] if re.match(r"-(I|D|isystem|std)|/usr/.*include", word)]
    digest = hashlib.sha256(" ".join(flags).encode())
    for path in sorted(project_files(file, {ROOT / ".clang-tidy"})):
        digest.update(path.read_bytes())
    return Unit(file, flags, passed / digest.hexdigest())


def family_of(entry: dict[str, str]) -> str:
    """Units of one family can be read as one."""
    # Trilinos's headers disturb others.
    if "unity_trilinos" in entry["file"]:
        return "trilinos"
    return re.sub(r"^tests_.*", "tests", re.findall(r"([\w-]+)\.dir/", entry["command"])[-1])


def lint(family: str, units: list[Unit]) -> bool:
    """Check the units together, since most of a unit's time goes into deal.II's headers."""
    lines = [line for unit in units for line in
             (re.findall(r"#include .*", unit.file.read_text()) if unit.file.suffix == ".cxx" else [f'#include "{unit.file}"'])]
    merged = units[0].stamp.with_name(f"{family}.cc")
    merged.write_text("\n".join(dict.fromkeys(lines)) + "\n")

    ours = f"^{re.escape(str(ROOT))}/(include|source|tests|examples)/"
    result = subprocess.run(
        ["clang-tidy", "--quiet", f"--config-file={ROOT}/.clang-tidy", f"--header-filter={ours}", merged, "--", "-w", *units[0].flags],
        capture_output=True, text=True, check=False)
    print(f"clang-tidy {family}", result.stdout, sep="\n" if result.stdout else "", flush=True)
    if result.returncode == 0:
        for unit in units:
            unit.stamp.touch()
    elif not result.stdout:
        print(result.stderr)
    return result.returncode == 0


def main() -> int:
    build = pathlib.Path(sys.argv[1])
    passed = build / "lint-passed"
    passed.mkdir(exist_ok=True)
    # The Debug targets have the same sources.
    entries = [entry for entry in json.loads((build / "compile_commands.json").read_text()) if "_debug.dir" not in entry["command"]]
    stale: dict[str, list[Unit]] = {}
    for entry in entries:
        if not (unit := unit_of(entry, passed)).stamp.exists():
            stale.setdefault(family_of(entry), []).append(unit)
    largest_first = sorted(stale, key=lambda family: -len(stale[family]))
    with concurrent.futures.ThreadPoolExecutor(int(sys.argv[2])) as pool:
        results = list(pool.map(lambda family: lint(family, stale[family]), largest_first))
    return 0 if entries and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
