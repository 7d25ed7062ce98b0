"""Hosts as network namespaces. They are joined to each other and to nothing else."""

import json
import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

# Shared memory would let the hosts talk past their network.
_DDS = ["ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "ROS_LOCALHOST_ONLY=0"]
_DDS += ["FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]


class Host:
    """A namespace whose one link is ``eth0``."""

    def __init__(self, namespace):
        self.namespace = namespace

    def command(self, command):
        return ["ip", "netns", "exec", self.namespace, "env", *_DDS, *command]

    def run(self, line, given=None):
        command = self.command(line.split())
        return subprocess.run(
            command, input=given, check=True, capture_output=True, text=True
        ).stdout

    def lose(self, percent):
        """Drop this share of the packets that arrive here."""
        rule = "drop" if percent == 100 else f"numgen random mod 100 < {percent} drop"
        chain = (
            f'type filter hook prerouting priority -500; iifname "eth0" {rule if percent else ""};'
        )
        self.run("nft -f -", f"flush ruleset\ntable ip loss {{\nchain in {{\n{chain}\n}}\n}}\n")

    def bytes_sent(self):
        return json.loads(self.run("ip -json -stats link show eth0"))[0]["stats64"]["tx"]["bytes"]


@contextmanager
def network(*names):
    """A `Host` for each name, on one switch. Skips where namespaces cannot be made."""
    if os.geteuid() != 0 or not all(map(shutil.which, ("ip", "nft"))):
        pytest.skip("network namespaces need root, iproute2 and nftables")
    with ExitStack() as stack:
        switch, *hosts = (_make(stack, name) for name in ("switch", *names))
        switch.run("ip link add bridge0 up type bridge mcast_snooping 0")
        for number, host in enumerate(hosts, 1):
            switch.run(f"ip link add port{number} type veth peer name eth0 netns {host.namespace}")
            switch.run(f"ip link set port{number} master bridge0 up")
            host.run(f"ip address add 10.77.0.{number}/24 dev eth0")
            host.run("ip link set lo up")
            host.run("ip link set eth0 up")
            host.run("ip route add 224.0.0.0/4 dev eth0")
        yield hosts


def _make(stack, name):
    namespace = f"transfer_estimation_{os.getpid()}_{name}"
    made = subprocess.run(["ip", "netns", "add", namespace], capture_output=True, text=True)
    if made.returncode:
        pytest.skip(f"cannot make a network namespace: {made.stderr.strip()}")
    stack.callback(subprocess.run, ["ip", "netns", "delete", namespace])
    return Host(namespace)
