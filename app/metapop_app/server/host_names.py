"""The names under which a lab that is meant for this machine alone may be reached.

This guards against DNS rebinding: any site can point a name of its own at 127.0.0.1, and its pages
would then pass the origin check.
"""

import ipaddress
import socket
from urllib.parse import urlsplit

from metapop_app.settings import Settings


def is_loopback(address: str) -> bool:
    """Whether the numeric IP `address` can be reached from this machine alone."""
    return ipaddress.ip_address(address).is_loopback


def is_own_name(host: str, settings: Settings) -> bool:
    """Whether a `Host` header, with any port, means this machine or is that of --origin."""
    try:
        name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
    except ValueError:
        return False
    machine = socket.gethostname().lower()
    known = {
        "localhost",
        machine,
        f"{machine.partition('.')[0]}.local",
        settings.address.lower(),
        urlsplit(settings.origin).hostname,
    }
    return name in known or name.endswith(".localhost") or _is_own_address(name)


def _is_own_address(name: str) -> bool:
    try:
        address = ipaddress.ip_address(name)
        if not address.is_loopback:
            # Only an address of this machine can be bound. Nothing is sent.
            with socket.socket(socket.AF_INET if address.version == 4 else socket.AF_INET6) as own:
                own.bind((name, 0))
    except (ValueError, OSError):
        return False
    return True
