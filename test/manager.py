"""Another program's hold on a kernel, by jupyter_client.

Usage: manager.py KERNEL ENCRYPTION CONNECTION-FILE.  It reads orders, one to a line.
"""

import sys

from jupyter_client import KernelManager

name, encryption, file = sys.argv[1:]
manager = KernelManager(kernel_name=name, transport_encryption=encryption, connection_file=file)


def ready_client():
    client = manager.client()
    client.start_channels()
    client.wait_for_ready(60)
    return client


try:
    for line in sys.stdin:
        order, _, code = line.strip().partition(" ")
        if order == "start":
            manager.start_kernel()
        elif order == "stop":
            manager.shutdown_kernel()
        elif order == "work":
            client = ready_client()
            client.execute(code)
            while client.get_iopub_msg(timeout=60)["msg_type"] != "execute_input":
                pass
        else:
            manager.restart_kernel(now=order == "crash")
        if order not in ("stop", "work"):
            ready_client().stop_channels()
        print("Done", flush=True)
finally:
    if manager.has_kernel:
        manager.shutdown_kernel(now=True)
