"""Prints the requirements of an extra in pyproject.toml, with those of the extras it names."""

import sys
import tomllib
from pathlib import Path

EXTRAS = tomllib.loads(Path("pyproject.toml").read_text())["project"]["optional-dependencies"]


def print_requirements(extra: str) -> None:
    for requirement in EXTRAS[extra]:
        if requirement.startswith("abfcore["):
            for named in requirement.removeprefix("abfcore[").removesuffix("]").split(","):
                print_requirements(named)
        else:
            print(requirement)


print_requirements(sys.argv[1])
