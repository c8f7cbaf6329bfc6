"""Starting the dashboard."""

import os
import runpy
import sys
from argparse import Namespace

from mnarcore.errors import InputError
from mnarcore.locations import APP_ROOT

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_EVERY_ADDRESS = ("0.0.0.0", "::", "")


def server_arguments(options: Namespace) -> list[str]:
    """Streamlit's arguments. Its defaults come from the configuration beside app.py, and then from its environment."""
    flags, names = [], list(options.host_name or ())
    if options.port is not None:
        if not 0 < options.port < 65536:
            raise InputError(f"The port must lie between 1 and 65535, not {options.port}.")
        flags.append(f"--server.port={options.port}")
    if options.listen is None:
        if (address := os.environ.get("STREAMLIT_SERVER_ADDRESS") or "localhost") not in _LOOPBACK:
            raise InputError(f"STREAMLIT_SERVER_ADDRESS is {address}, but serving beyond this machine needs --listen.")
    else:
        if options.listen not in _EVERY_ADDRESS:
            names.append(options.listen)
        if not names:
            raise InputError("Listening on every address needs --host-name, the name by which visitors reach it.")
        # Without a name to print, Streamlit asks an outside service for this machine's address.
        flags += [f"--server.address={options.listen}", f"--browser.serverAddress={names[0]}"]
    if names:
        flags += [f"--server.allowedHosts={name}" for name in (*names, *_LOOPBACK[:2])]
    return ["run", str(APP_ROOT / "app.py"), *flags]


def run(options: Namespace) -> None:
    """Serve until stopped."""
    sys.argv = ["streamlit", *server_arguments(options)]
    if options.listen not in (None, *_LOOPBACK):
        print("Anyone who can reach this address can use the dashboard: put a login in front of it.", file=sys.stderr)
    # Imported here, so that a mistyped option is refused without the wait.
    from mnarcore.dashboard.background import ahead

    ahead.start()
    runpy.run_module("streamlit", run_name="__main__")
