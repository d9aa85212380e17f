"""The sweep kernels, the most special first. A form or a model gets the first that takes it."""

from typing import Any

from jpamc.errors import InputError
from jpamc.forms.base import Form
from jpamc.kernels import dense, jump, permutation, potts, sums, tabu, traced, unit, weighted, wide
from jpamc.kernels.base import Kernel
from jpamc.model.arrays import Model
from jpamc.model.layout import HostModel, Layout, Request

KERNELS: tuple[Kernel[Any], ...] = (
    jump.Jump(),
    dense.Dense(),
    wide.Wide(),
    unit.Unit2(),
    unit.Unit3(),
    unit.UnitPotts(),
    weighted.Weighted(),
    traced.Traced(),
    potts.Potts(),
    permutation.Permutation(),
    tabu.Tabu(),
    sums.SumsKernel(),
)


def lay_out(form: Form, layout: Layout) -> HostModel:
    """The model that sweeps a form fastest."""
    request = Request(form, layout)
    return next(kernel for kernel in KERNELS if kernel.suits(request)).lay_out(request)


def kernel_for(model: Model, rule: str = "metropolis") -> Kernel[Any]:
    """The kernel that applies an update rule to a model."""
    for kernel in KERNELS:
        if kernel.runs(model, rule):
            return kernel
    raise InputError(f"rule {rule} needs a sparse model with no constraints")
