"""A tile for each bed that `ltm watch` follows.

panel serve dashboards/ward.py --address 127.0.0.1 --args RESULTS
"""

import sys

import ltm

if len(sys.argv) != 2:
    raise ValueError("name the results folder: panel serve dashboards/ward.py --args RESULTS")

ltm.review_pages(sys.argv[1], "ward").servable(title="ltm")
