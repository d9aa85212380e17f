"""The devices of a run, and arrays on their way to and from them."""

from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jpamc.errors import InputError, check_optional_count

AXIS = "replicas"


def replica_mesh(devices: list[Any]) -> Mesh:
    """A mesh with the one axis of replicas."""
    return Mesh(np.array(devices), (AXIS,), axis_types=(AxisType.Auto,))


def to_host(array: Any) -> np.ndarray:
    """An array on the host, even if other processes hold parts of it."""
    if isinstance(array, jax.Array) and not array.is_fully_addressable:
        if array.is_fully_replicated:
            return np.asarray(array.addressable_data(0))
        from jax.experimental import multihost_utils

        return multihost_utils.process_allgather(array, tiled=True)
    return np.asarray(array)


class Devices:
    """One device, or a mesh. By default a run takes one CPU, or else all that JAX has."""

    def __init__(self, count: int | None) -> None:
        count = check_optional_count("devices", count, 1)
        self.on_cpu, found = jax.default_backend() == "cpu", jax.devices()
        self.count = count or (1 if self.on_cpu and jax.process_count() == 1 else len(found))
        if self.count > len(found) or (jax.process_count() > 1 and self.count != len(found)):
            raise InputError(
                f"devices is {self.count}, but JAX has {len(found)}. For virtual CPU devices set "
                f"JAX_NUM_CPU_DEVICES={self.count} before Python starts"
            )
        self.mesh = replica_mesh(found[: self.count]) if self.count > 1 else None

    @property
    def sharing_memory(self) -> int:
        """How many of the devices take their memory from one store."""
        return len(self.mesh.local_devices) if self.mesh and self.on_cpu else 1

    def place(self, tree: Any, specs: Any = None) -> Any:
        """Puts arrays on the devices: whole on each, unless `specs` splits them."""
        if self.mesh is None:
            return jax.device_put(tree)
        mesh = self.mesh

        def put(spec: PartitionSpec, part: Any) -> Any:
            def one(array: Any) -> jax.Array:
                whole = to_host(array)
                return jax.make_array_from_callback(
                    whole.shape, NamedSharding(mesh, spec), whole.__getitem__
                )

            return jax.tree.map(one, part)

        return jax.tree.map(put, PartitionSpec() if specs is None else specs, tree)

    def agree(self, values: list[float]) -> np.ndarray:
        """The largest of each value over the processes, whose loops must all decide alike."""
        if jax.process_count() == 1:
            return np.array(values)
        from jax.experimental import multihost_utils

        return multihost_utils.process_allgather(np.array(values, np.float32)).max(axis=0)
