import sys

from ltm.cli import main

sys.exit(main())
