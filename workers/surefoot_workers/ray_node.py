"""Starts the daemons of one Ray node on loopback, and exits. Only the launcher runs it.

    python ray_node.py CORES STORE_BYTES STORE_FOLDER [HEAD_ADDRESS]

`ray start` does the same, but it always opens a Ray Client server on a fixed port, and with the
loopback switch on it will not join a head. `ray.init` would take over the process group.
"""

import sys
from pathlib import Path

ADDRESS_FILE = "address"


def main(cores: str, store_bytes: str, store_folder: str, head_address: str | None = None) -> None:
    if not (Path.home() / "ray_bootstrap_config.yaml").exists():
        sys.exit("this is not the launcher's private HOME")
    from ray._private.node import Node
    from ray._private.parameter import RayParams
    from ray._private.utils import get_num_cpus

    class QuietNode(Node):
        def start_api_server(self, **_: object) -> None:
            """Even without a dashboard, this process would start, only to report usage."""

    is_head = head_address is None
    params = RayParams(
        gcs_address=head_address,
        node_ip_address="127.0.0.1",
        temp_dir=str(Path.home() / "ray"),
        # Ray rounds a quota down, even to no core at all.
        num_cpus=max(int(cores), int(get_num_cpus())),
        num_gpus=0,
        object_store_memory=int(store_bytes),
        plasma_directory=store_folder,
        # No actor reserves any. Ray would refuse to start beside a store that may outgrow what is
        # free at this moment.
        memory=int(store_bytes),
        include_dashboard=False,
        include_log_monitor=False,  # type: ignore[arg-type]
        no_monitor=True,
        # Free ports, so that several services can run on one machine.
        min_worker_port=0,
        max_worker_port=0,
        dashboard_agent_listen_port=0,
    )
    node = QuietNode(
        params, head=is_head, shutdown_at_exit=False, spawn_reaper=False, ray_init_cluster=is_head
    )
    (Path.home() / ADDRESS_FILE).write_text(node.gcs_address)


if __name__ == "__main__":
    main(*sys.argv[1:])
