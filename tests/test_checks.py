import subprocess
import sys

import psutil
import pytest

LIMITED = """
import resource, psutil
from modimg import checks
limit = psutil.Process().memory_info().vms + 10**8
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
checks.fits_in_memory("a little", 10**7, "")
checks.fits_in_memory("too much", 10**9, "use less")
"""


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="the system has no such limit")
def test_a_limit_on_the_address_space_counts_as_a_lack_of_memory():
    ran = subprocess.run([sys.executable, "-c", LIMITED], capture_output=True, text=True)
    assert "InputError: too much needs 1.00 GB of memory and 0." in ran.stderr
