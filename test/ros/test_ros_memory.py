import platform
import subprocess
import sys

import pytest

SCRIPT = """
import re, threading
import numpy as np
from ct_icp_ros.runtime import memory

def megabytes():
    return int(re.search(r"RssAnon:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024

def work():
    before = megabytes()
    for _ in range(2):
        np.ones(20 * 2**20, np.uint8)
    queue = [np.ones(40_000, np.uint8) for _ in range(500)]
    del queue[:-1]
    np.ones(20 * 2**20, np.uint8)
    memory.release_gaps()
    print(megabytes() - before)

memory.release_large_blocks_at_once()
threading.Thread(target=work).start()
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the allocator is not glibc's")
def test_a_drained_queue_and_large_temporaries_are_handed_back():
    assert float(subprocess.check_output([sys.executable, "-c", SCRIPT])) < 5
