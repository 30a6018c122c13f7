"""The command line of a benchmark that has several sections."""

import argparse
from collections.abc import Callable
from pathlib import Path


def run_sections(description: str | None, *sections: Callable[[argparse.Namespace], None]) -> None:
    """Run them all, or those that `--only` names."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--earlier", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    args = parser.parse_args()
    for name in args.only:
        by_name[name](args)
