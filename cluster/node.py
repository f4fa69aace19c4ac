"""One node of the cluster that local.py starts, which gives it its environment.

`ray start` adds nodes only on the LAN address, so this starts one as `ray.cluster_utils` does.
"""

import json
import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._private.utils import write_ray_address

if __name__ == "__main__":
    options = json.loads(sys.argv[1])
    is_head = "gcs_address" not in options
    node = Node(RayParams(**options), head=is_head)
    if is_head:
        # Jobs find their cluster through this file.
        write_ray_address(node.gcs_address, options["temp_dir"])
    print("node is ready", flush=True)
    signal.pause()
