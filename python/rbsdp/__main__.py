"""`python -m gnuradio.rbsdp` is the `rbsdp` command."""

import sys

from .cli.main import main

sys.exit(main())
