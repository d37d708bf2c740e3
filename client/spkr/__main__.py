import sys

from spkr.cli import main

sys.exit(main())
