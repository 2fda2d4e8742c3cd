"""Past a limit the refusal is clear and cheap, and no input file runs code.

One process makes all the attempts, under caps on memory and time that only a missing refusal reaches.
"""

import gzip
import json
import os
import shlex
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import mimpc
from tests.cli_runner import run

ROOT = Path(__file__).parent.parent
CBF = "VER\n3\nOBJSENSE\nMIN\n"
TUNE = "tune npc_drive --switching-frequency 300 --workers 1"

COMMANDS = {
    "solve bomb.mps": "unpacks to more than the limit of 64 MiB",
    "solve /dev/zero": "more than the limit of 64 MiB",
    "solve wide.cbf": "limit of 1,000,000 variables",
    "solve matrix.cbf": "limit of 1,000,000 matrix entries",
    "plan bomb.txt": "unpacks to more than the limit of 4 MiB",
    "simulate bomb.toml": "unpacks to more than the limit of 4 MiB",
    "simulate vehicle --set plant.A='{file=\"bomb.csv\"}'": "unpacks to more than the limit of 32 MiB",
    "simulate vehicle --set plant.A='{file=\"pickle.npy\"}'": "not a readable .npy file of numbers",
    "simulate vehicle --set plant.A='{file=\"claims.npy\"}'": "not a readable .npy file of numbers",
    "simulate vehicle --set plant.A='{file=\"claims.mat\"}'": "claims.mat",
    "simulate vehicle --set plant.A='{file=\"sparse.mat\"}'": "at most 2,000,000 entries",
    "simulate vehicle --set plant.A='{file=\"cell.mat\"}'": "found a MATLAB cell",
    "simulate npc_drive_tail --set controller.tail.cost.file=bomb.json": "unpacks to more than the limit",
    "simulate npc_drive --horizon 1000000000": "200, found 1000000000",
    "simulate npc_drive --periods 1e30": "at most 10,000,000 steps",
    "simulate npc_drive --set controller.sample_time=1e-15": "at most 10,000,000 steps",
    f"{TUNE} --horizons 1..200 --node-budgets 1..9999": "10,000",
    f"{TUNE} --horizons 1..999999999": "at most 10,000 values",
    f"{TUNE} --starts 1000000000": "starts must be at most 1,000",
    "hil npc_drive --steps 100000000000": "steps must be at most 10,000,000",
    "tail npc_drive_tail --out tail.json --iterations 1000000000": "the limit is 50,000",
}
LEG = "mimpc.LinearModel(0.9, 1)"
CALLS = {
    f"mimpc.MPC({LEG}, 10**9)": "horizon must be at most 1,000",
    "mimpc.MPC(mimpc.LinearModel(np.eye(9), np.eye(9)), 1000)": "the limit for both together is 5,000",
    f"mimpc.MPC({LEG}, 3, levels=[range(10**12)])": "1 to 10,000 values",
    f"mimpc.MPC({LEG}, 3, Q=sparse.eye(10**5))": "Q has shape (100000, 100000)",
    f"mimpc.MPC({LEG}, 3).step([0], sparse.eye(10**5))": "reference has shape (100000, 100000)",
    "mimpc.LinearModel(sparse.eye(10**5), 1)": "A has shape (100000, 100000)",
    "mimpc.L2Ball(sparse.eye(10**5), 0, 1)": "G has shape (100000, 100000)",
    "mimpc.MIQP(1, np.broadcast_to(0, 10**10))": "at most 200,000,000 entries",
    "mimpc.MIQP(1, [1], integer=range(10**11))": "integer has shape",
    "mimpc.MIQP(1, [1], sparse.coo_array((10**10, 1)))": "a column of A has shape",
    "mimpc.Solver(mimpc.MIQP(1, np.ones(10**5)), backend='dense')": "takes 50,000,000",
    "mimpc.simulate('npc_drive', steps=10**12)": "steps must be at most 10,000,000",
}


class Trap:
    def __reduce__(self):
        return open, ("ran", "w")


def write_files(folder):
    bomb = gzip.compress(b" " * 2**20) * 3000
    for suffix in ("mps", "txt", "toml", "csv", "json"):
        (folder / f"bomb.{suffix}").write_bytes(bomb)
    (folder / "wide.cbf").write_text(f"{CBF}VAR\n{10**12} 1\nF {10**12}\n")
    (folder / "matrix.cbf").write_text(f"{CBF}PSDVAR\n1\n100000\n")
    np.save(folder / "pickle.npy", np.array([Trap()]), allow_pickle=True)
    with (folder / "claims.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    (folder / "claims.mat").write_bytes(struct.pack("<5i", 0, 10**9, 10**9, 0, 2) + b"A\0" + bytes(32))
    savemat(folder / "sparse.mat", {"A": sparse.csc_matrix((10**9, 10))})
    savemat(folder / "cell.mat", {"A": np.array([[1, "a"]], dtype=object)})


def attempt_all():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
    resource.setrlimit(resource.RLIMIT_CPU, (300, 300))
    messages = {}
    for command in COMMANDS:
        outcome = run(*shlex.split(command))
        messages[command] = outcome.stderr if (outcome.code, outcome.stdout) == (2, "") else outcome.code
    for call in CALLS:
        with pytest.raises(mimpc.InputError) as refusal:
            eval(call)
        messages[call] = str(refusal.value)
    print(json.dumps(messages))


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_requests_past_the_limits_are_refused_by_name(tmp_path):
    write_files(tmp_path)
    command = [sys.executable, "-c", "from tests.test_limits import attempt_all; attempt_all()"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    messages, causes = json.loads(done.stdout), COMMANDS | CALLS
    assert {attempt: said for attempt, said in messages.items() if causes[attempt] not in str(said)} == {}
    assert not (tmp_path / "ran").exists()
