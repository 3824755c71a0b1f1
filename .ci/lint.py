"""Run clang-tidy on each target of a build that has changed since it last passed.

Usage: lint.py BUILD_DIRECTORY JOBS
"""

import concurrent.futures
import hashlib
import json
import pathlib
import re
import shlex
import subprocess
import sys

ROOT = pathlib.Path(__file__).resolve().parents[1]


def project_files(path: pathlib.Path, found: set[pathlib.Path]) -> set[pathlib.Path]:
    """Add a file to `found`, and all of ours that it includes."""
    found.add(path)
    for name in re.findall(r'#\s*include [<"](.*)[>"]', path.read_text()):
        for directory in (path.parent, ROOT / "include", ROOT / "source", ROOT / "tests"):
            if (directory / name).is_file() and directory / name not in found:
                project_files(directory / name, found)
    return found


def lint(entry: dict[str, str], passed: pathlib.Path) -> bool:
    unit = pathlib.Path(entry["file"])
    # The compiler has its own warnings, and clang does not know all of GCC's flags.
    flags = [word for word in shlex.split(entry["command"])[1:] if re.match(r"-(I|D|isystem|std)|/usr/.*include", word)]
    digest = hashlib.sha256(" ".join(flags).encode())
    for path in sorted(project_files(unit, {ROOT / ".clang-tidy"})):
        digest.update(path.read_bytes())
    stamp = passed / digest.hexdigest()
    if stamp.exists():
        return True

    ours = f"^{re.escape(str(ROOT))}/(include|source|tests|examples)/"
    result = subprocess.run(
        ["clang-tidy", "--quiet", f"--config-file={ROOT}/.clang-tidy", f"--header-filter={ours}", unit, "--", "-w", *flags],
        capture_output=True, text=True, check=False)
    print(f"clang-tidy {unit.stem}", result.stdout, sep="\n" if result.stdout else "", flush=True)
    if result.returncode == 0:
        stamp.touch()
    elif not result.stdout:
        print(result.stderr)
    return result.returncode == 0


def merged(entries: list[dict[str, str]], directory: pathlib.Path) -> list[dict[str, str]]:
    """One unit for each target, since most of a unit's time goes into deal.II's headers. The largest come first."""
    targets: dict[str, list[dict[str, str]]] = {}
    for entry in entries:
        # Trilinos's headers disturb others.
        name = "trilinos" if "unity_trilinos" in entry["file"] else re.findall(r"([\w-]+)\.dir/", entry["command"])[-1]
        targets.setdefault(name, []).append(entry)
    units = []
    for name, parts in sorted(targets.items(), key=lambda target: -len(target[1])):
        unit = directory / f"{name}.cc"
        unit.write_text("".join(f'#include "{part["file"]}"\n' for part in parts))
        units.append(parts[0] | {"file": str(unit)})
    return units


def main() -> int:
    build = pathlib.Path(sys.argv[1])
    passed = build / "lint-passed"
    passed.mkdir(exist_ok=True)
    # The Debug targets have the same sources.
    entries = [entry for entry in json.loads((build / "compile_commands.json").read_text()) if "_debug.dir" not in entry["command"]]
    with concurrent.futures.ThreadPoolExecutor(int(sys.argv[2])) as pool:
        results = list(pool.map(lambda entry: lint(entry, passed), merged(entries, passed)))
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
