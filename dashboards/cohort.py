"""Burden across patients and days, leading down to each recording.

panel serve dashboards/cohort.py --address 127.0.0.1 --args RESULTS
"""

import sys

import ltm

if len(sys.argv) != 2:
    raise ValueError("name the results folder: panel serve dashboards/cohort.py --args RESULTS")

ltm.review_pages(sys.argv[1], first="cohort").servable(title="ltm")
