import subprocess
import sys

from softfall.profiles import machine_code


def test_kept_code_is_loaded_without_numba():
    machine_code.load("airbag")
    program = (
        "import sys; from softfall.profiles import machine_code; machine_code.load('airbag'); "
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
