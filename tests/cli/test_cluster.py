"""What the command tells JAX under mock launchers. Every address is on loopback, or unused."""

import contextlib
import socket

import psutil
import pytest

import jpamc
from jpamc.cli.cluster import joining
from tests.support import finish, start

BY_HAND = {"coordinator": "node7:99", "processes": 16, "process_id": 11}


def slurm(tasks, node, rank, **more):
    told = {"SLURM_STEP_TASKS_PER_NODE": tasks, "SLURM_NODEID": node, "SLURM_LOCALID": rank}
    return {name: str(value) for name, value in (told | more).items()}


EIGHT = {"CUDA_VISIBLE_DEVICES": "0,1,2,3,4,5,6,7"}
MPI = {"OMPI_COMM_WORLD_LOCAL_RANK": "2", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}


@pytest.mark.parametrize("options", [{"distributed": True}, BY_HAND])
@pytest.mark.parametrize(
    ("environment", "gpus"),
    [
        (slurm("8(x2)", 1, 3, **EIGHT), [3]),
        (slurm("8(x2)", 1, 3), [3]),
        (slurm("1(x2)", 1, 0, **EIGHT), []),
        (slurm("8(x2),1", 2, 0), []),
        (slurm("1,2(x3)", 3, 1, **EIGHT), [4, 5, 6, 7]),
        (slurm("8(x2)", 0, 5, CUDA_VISIBLE_DEVICES="5"), []),
        (slurm("2(x2)", 0, 1, CUDA_VISIBLE_DEVICES="0,1,2,3", SLURM_GPUS_PER_TASK=4), []),
        (slurm("8(x2)", 0, 5, JAX_LOCAL_DEVICE_IDS="2"), None),
        (MPI | slurm("1(x2)", 0, 0), [2]),
        ({}, None),
    ],
)
def test_each_task_gets_its_share_of_a_node_s_gpus(options, environment, gpus):
    assert joining(options, environment)["local_device_ids"] == gpus


@pytest.mark.parametrize(
    ("given", "bound"),
    [
        ("localhost:7", "127.0.0.1:7"),
        ("127.0.0.2:7", "127.0.0.2:7"),
        ("[::1]:7", "[::1]:7"),
        ("127.example:7", None),
        ("node7:7", None),
    ],
)
def test_a_loopback_coordinator_binds_nothing_else(given, bound):
    arguments = joining({"coordinator": given, "processes": 2, "process_id": 1}, {})
    assert arguments["coordinator_bind_address"] == bound
    assert arguments["local_device_ids"] == ([1] if bound else None)


@pytest.mark.parametrize(
    ("options", "environment", "message"),
    [
        ({"coordinator": "localhost"}, {}, "HOST:PORT"),
        ({"coordinator": "localhost:70000"}, {}, "HOST:PORT"),
        ({}, slurm("2", 1, 0), "leaves this node out"),
        ({}, slurm("2", 0, "x"), "SLURM_LOCALID"),
    ],
)
def test_bad_addresses_and_variables_are_named(options, environment, message):
    with pytest.raises(jpamc.InputError, match=message):
        joining(options, environment)


def test_a_mock_slurm_task_joins_on_loopback_with_its_own_gpu():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    script = f"""
import sys, jax
from jpamc.cli import cluster
cluster.set_up({{"coordinator": "localhost:{port}", "processes": 1, "process_id": 0}})
print(jax.config.values["jax_cuda_visible_devices"], flush=True)
sys.stdin.read()
"""
    process = start("-c", script, env=slurm("8", 0, 3), stdin=-1)
    with contextlib.ExitStack() as stack:
        stack.callback(finish, process)
        assert process.stdout.readline() == "3\n"
        sockets = [one for one in psutil.net_connections() if one.pid == process.pid]
        listening = [one.laddr for one in sockets if one.status == psutil.CONN_LISTEN]
        assert [(ip.removeprefix("::ffff:"), at) for ip, at in listening] == [("127.0.0.1", port)]
