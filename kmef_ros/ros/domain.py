"""Keeps a demo, a benchmark or a test away from any robot: this computer only, a domain apart."""

import os
import random
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from kmef_ros.errors import InputError

# Higher domains have their ports among those that Linux hands out at random.
_DOMAINS = range(30, 101)


@contextmanager
def private_environment(domain: str | None = None) -> Iterator[str]:
    """Sets the environment for this process and those it starts, and gives the domain's id.

    Unless one is given it is a domain that nothing here uses, and no other caller gets meanwhile.
    """
    settings = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    if os.environ.get("ROS_DISTRO") == "humble":
        settings = {"ROS_LOCALHOST_ONLY": "1"}
    with ExitStack() as stack:
        settings["ROS_DOMAIN_ID"] = domain or str(_claim_domain(stack))
        with environment(settings):
            yield settings["ROS_DOMAIN_ID"]


@contextmanager
def environment(settings: Mapping[str, str]) -> Iterator[None]:
    """Sets these variables, and puts back what they were."""
    with ExitStack() as stack:
        for name, value in settings.items():
            if name in os.environ:
                stack.callback(os.environ.__setitem__, name, os.environ[name])
            else:
                stack.callback(os.environ.pop, name, None)
            os.environ[name] = value
        yield


def slot_port(domain: int, slot: int) -> int:
    """The UDP port on which a computer's process of that rank in the domain is discovered."""
    return 7400 + 250 * domain + 10 + 2 * slot


def _claim_domain(stack: ExitStack) -> int:
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        first = slot_port(domain, 0)
        try:
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", first))
            claim = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            claim.bind(("127.0.0.1", first - 1))  # one that DDS leaves unused
        except OSError:
            continue
        return domain
    raise InputError("no ROS domain is free on this computer; choose one with ROS_DOMAIN_ID")
