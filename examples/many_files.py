"""Repair files two at a time: python many_files.py FOLDER INPUT..."""

import sys
from concurrent.futures import ProcessPoolExecutor

import pyconceal

if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for outcome in pyconceal.conceal_many(sys.argv[2:], sys.argv[1], executor=pool, jobs=1):
            print(outcome.status, outcome.output.name, outcome.error or "")
