"""The devices of a run, and arrays on their way to and from them."""

import dataclasses
from typing import Any, Self

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jpamc.errors import InputError, check_optional_count

AXIS = "replicas"


def has_accelerator() -> bool:
    """Whether JAX's default devices are not the CPU."""
    return jax.default_backend() != "cpu"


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


def agree(values: list[float]) -> np.ndarray:
    """The largest of each value over the processes, whose loops must all decide alike."""
    if jax.process_count() == 1:
        return np.array(values)
    from jax.experimental import multihost_utils

    return multihost_utils.process_allgather(np.array(values, np.float32)).max(axis=0)


@dataclasses.dataclass(frozen=True)
class Devices:
    """One device, or a mesh."""

    first: Any  # of this process. It runs what is not split.
    mesh: Mesh | None = None
    on_cpu: bool = True

    @classmethod
    def default(cls, count: int | None = None) -> Self:
        """So many of JAX's default devices. With no count it takes one CPU, or else all."""
        count = check_optional_count("devices", count, 1)
        found = jax.devices()
        on_cpu = not has_accelerator()
        is_alone = jax.process_count() == 1
        count = count or (1 if on_cpu and is_alone else len(found))
        if count > len(found) or (not is_alone and count != len(found)):
            raise InputError(
                f"devices is {count}, but JAX has {len(found)}. For virtual CPU devices set "
                f"JAX_NUM_CPU_DEVICES={count} before Python starts"
            )
        if count > 1:
            return cls(jax.local_devices()[0], replica_mesh(found[:count]), on_cpu)
        chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
        return cls(chosen if chosen in found else found[0], None, on_cpu)

    @classmethod
    def host(cls) -> Self | None:
        """This process's CPU; None if JAX was started without that platform."""
        try:
            return cls(jax.local_devices(backend="cpu")[0])
        except RuntimeError:
            return None

    @property
    def count(self) -> int:
        """How many they are, over all processes."""
        return self.mesh.size if self.mesh else 1

    @property
    def sharing_memory(self) -> int:
        """How many of the devices take their memory from one store."""
        return len(self.mesh.local_devices) if self.mesh and self.on_cpu else 1

    def place_on_first(self, tree: Any) -> Any:
        """Puts arrays on the one device."""
        return jax.device_put(tree, self.first)

    def place(self, tree: Any, specs: Any = None) -> Any:
        """Puts arrays on the devices: whole on each, unless `specs` splits them."""
        if self.mesh is None:
            return self.place_on_first(tree)
        mesh = self.mesh

        def put(spec: PartitionSpec, part: Any) -> Any:
            def one(array: Any) -> jax.Array:
                whole = to_host(array)
                return jax.make_array_from_callback(
                    whole.shape, NamedSharding(mesh, spec), whole.__getitem__
                )

            return jax.tree.map(one, part)

        return jax.tree.map(put, PartitionSpec() if specs is None else specs, tree)
