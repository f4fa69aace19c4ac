"""A RAY_START_HOOK that lets `ray start --address` join a cluster on loopback.

The switch that keeps Ray from looking for its LAN address also makes `ray start` refuse workers.
It stays set: this starts the node from the parsed options, as cluster/node.py does.
"""

import signal

import click
from ray._private.node import Node


def join(options, is_head):
    if not is_head:
        address = click.get_current_context().params["address"]
        options.update(gcs_address=address, node_ip_address="127.0.0.1")
        Node(options, head=False)
        signal.pause()
