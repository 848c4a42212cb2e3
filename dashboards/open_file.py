"""Upload a recording, screen it and review it; one that the reader keeps goes into RESULTS.

panel serve dashboards/open_file.py --address 127.0.0.1 --args RESULTS
"""

import sys

import ltm

if len(sys.argv) != 2:
    raise ValueError("name the results folder: panel serve dashboards/open_file.py --args RESULTS")

ltm.review_pages(sys.argv[1], first="open").servable(title="ltm")
