"""Compile all of skbary's code into its cache on disk, so that no later process waits for that."""

import argparse
import os
import sys

from skbary._estimators.precompile import cache_folders, precompile


def main() -> None:
    """Run ``python -m skbary``."""
    parser = argparse.ArgumentParser(prog="python -m skbary", description=__doc__)
    parser.add_argument(
        "-j", "--jobs", type=int, default=-1, help="processes to use (default: one for each core)"
    )
    jobs = parser.parse_args().jobs
    if jobs == 0:
        parser.error("--jobs cannot be 0.")
    if not (folders := cache_folders()):
        sys.exit("No folder for the cache can be written. Name one in NUMBA_CACHE_DIR.")
    precompile(jobs, verbose=sys.stderr.isatty())
    print(f"The compiled code is under {os.path.commonpath(list(folders))}.")


if __name__ == "__main__":
    main()
