"""Sets up the devices, and joins the other processes. It must run before JAX touches a device."""

import contextlib
import ipaddress
import os
import re
from collections.abc import Mapping
from typing import Any

import jax

from jpamc.cli import flags
from jpamc.cli.flags import Options
from jpamc.errors import InputError, check_count
from jpamc.runtime.devices import has_accelerator

_ALL: list[int] = []  # To JAX this is every GPU, where None would be its own choice of one.


def set_up(options: Options) -> None:
    """Acts on --devices and on the flags for several processes."""
    devices, processes = options.get("devices"), options.get("processes")
    if devices is not None:
        check_count("devices", devices, 1, 1024)
    if processes is not None:
        check_count("processes", processes, 1)
        check_count("process_id", options.get("process_id"), 0, processes - 1)
    if devices:
        with contextlib.suppress(RuntimeError):  # If JAX has started, `solve` checks what it has.
            jax.config.update("jax_num_cpu_devices", max(1, devices // (processes or 1)))
    platforms = jax.config.values["jax_platforms"]
    lacks_cpu = bool(platforms) and "cpu" not in platforms.split(",")
    if lacks_cpu:  # The native kernels need it. It comes last, so it is not the default.
        jax.config.update("jax_platforms", f"{platforms},cpu")
    if any(name in options for name in flags.CLUSTER):
        arguments = joining(options, os.environ)
        try:
            jax.distributed.initialize(**arguments)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"cannot join the other processes: {error}") from None
    if lacks_cpu:
        _require_accelerator(platforms)


def _require_accelerator(platforms: str) -> None:
    """JAX passes over a platform that has no device, and would now take the CPU in its place."""
    with contextlib.suppress(RuntimeError):
        if has_accelerator():
            return
    raise InputError(f"JAX_PLATFORMS is {platforms}, but JAX finds no such device")


def joining(options: Options, environment: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of `jax.distributed.initialize`."""
    address = options.get("coordinator") or environment.get("JAX_COORDINATOR_ADDRESS")
    loopback = _on_loopback(address) if address else None
    return {
        "coordinator_address": loopback or address,
        "coordinator_bind_address": loopback,
        "num_processes": options.get("processes"),
        "process_id": options.get("process_id"),
        "local_device_ids": _own_gpus(options, environment, one_machine=bool(loopback)),
        "cluster_detection_method": "deactivate" if address and "processes" in options else None,
    }


def _on_loopback(address: str) -> str | None:
    """The address in digits, if it is this machine's own. JAX would listen on every interface."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"the coordinator must be HOST:PORT, got {address!r}")
    if host.lower().rstrip(".") == "localhost":
        return f"127.0.0.1:{port}"
    with contextlib.suppress(ValueError):  # Any other name.
        return address if ipaddress.ip_address(host.strip("[]")).is_loopback else None
    return None


def _own_gpus(
    options: Options, environment: Mapping[str, str], one_machine: bool
) -> list[int] | None:
    """This process's share of the GPUs that it sees. None leaves the choice to JAX."""
    if environment.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    place = _launched_as(environment)
    if one_machine and "processes" in options and (place is None or place[1] == 1):
        place = options["process_id"], options["processes"]
    if place is None:
        return None
    (rank, tasks), listed = place, environment.get("CUDA_VISIBLE_DEVICES")
    visible = len(listed.split(",")) if listed else None
    bound = "SLURM_GPUS_PER_TASK" in environment or (visible is not None and visible < tasks)
    if tasks == 1 or bound:  # All that it sees are its own.
        return _ALL
    each = visible // tasks if visible else 1
    return list(range(rank * each, (rank + 1) * each))


def _launched_as(environment: Mapping[str, str]) -> tuple[int, int] | None:
    """The process's rank on its machine, and the processes there, as mpirun or srun tell them."""

    def number(name: str) -> int:
        if not (text := environment.get(name, "")).isdecimal():
            raise InputError(f"the variable {name} must be a whole number, got {text!r}")
        return int(text)

    if "OMPI_COMM_WORLD_LOCAL_RANK" in environment:
        return number("OMPI_COMM_WORLD_LOCAL_RANK"), number("OMPI_COMM_WORLD_LOCAL_SIZE")
    if (listed := environment.get("SLURM_STEP_TASKS_PER_NODE")) is None:
        return None
    node = number("SLURM_NODEID")
    for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", listed):  # Such as "8(x2),4".
        if (node := node - int(nodes or 1)) < 0:
            return number("SLURM_LOCALID"), int(tasks)
    raise InputError(f"SLURM_STEP_TASKS_PER_NODE is {listed!r}, which leaves this node out")
