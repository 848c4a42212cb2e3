"""Replay any EDF or BDF file into a folder that `ltm watch` follows.

python workflows/replay.py night.edf beds/ann/night.edf --speed 10
"""

import argparse
import contextlib
import sys

import ltm

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source")
    parser.add_argument("target", help="a file that is not there yet")
    parser.add_argument("--speed", type=float, default=1.0, help="1 is real time")
    parser.add_argument("--from", dest="from_s", type=float, default=0.0, help="seconds that are written at once")
    try:
        with contextlib.suppress(KeyboardInterrupt):
            ltm.replay(**vars(parser.parse_args()))
    except ltm.LtmError as error:
        sys.exit(str(error))
