"""The worklist, leading to each recording.

panel serve dashboards/review.py --address 127.0.0.1 --args RESULTS
"""

import sys

import ltm

if len(sys.argv) != 2:
    raise ValueError("name the results folder: panel serve dashboards/review.py --args RESULTS")

ltm.review_pages(sys.argv[1]).servable(title="ltm")
