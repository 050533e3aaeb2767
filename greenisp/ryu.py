"""The controller as an app for Ryu's own manager: `ryu-manager greenisp.ryu`.

$GREENISP_CONTROLLER holds the arguments of `greenisp controller`. Ryu opens the OpenFlow port.
"""

import os
import shlex
import sys
import traceback

from greenisp import cli
from ryuapp import app
from ryuapp.openflow import framework


class GreenIsp(app.GreenIsp):
    """The manager starts it, and it then runs `greenisp controller`, which finds it loaded."""

    def start(self) -> object:
        return framework.hub.spawn(_run_command)


def _run_command() -> None:
    """The manager would go on listening after its app has ended, so this ends the process."""
    status = 1
    try:
        cli.main(["controller", *shlex.split(os.environ.get("GREENISP_CONTROLLER", ""))])
    except SystemExit as end:
        status = int(end.code or 0)
    except Exception:
        traceback.print_exc()
    sys.stdout.flush()
    os._exit(status)
